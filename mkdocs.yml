site_name: cdtorch
strict: true
# Pages then link to files, so the site opens from a folder with no server.
use_directory_urls: false
exclude_docs: /theme/*.py
hooks: [docs/theme/hooks.py]
extra_css: [theme/style.css]

theme:
  name: readthedocs
  highlightjs: false # it would come from a network
  navigation_depth: 2

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc: { permalink: true }
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/theme/docstrings.py]
            members: false # a page lists those that it declares
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 80
            show_bases: false
            show_root_heading: true
            show_source: false
            docstring_section_style: list
            # One entry may describe several arguments. tests/docs/test_reference.py checks them.
            docstring_options:
              warn_unknown_params: false
              warn_missing_types: false
              returns_multiple_items: false
              returns_named_value: false

nav:
  - index.md
  - Tutorials:
      - tutorials/teacher.md
      - tutorials/analyst.md
      - tutorials/researcher.md
  - Using it:
      - app.md
      - commands.md
      - inputs.md
      - report.md
      - several-tests.md
      - tracing.md
      - partial-credit.md
      - q-matrix.md
      - next-questions.md
      - statistics.md
      - datasets.md
      - example-class.md
      - from-r.md
      - glossary.md
  - Models:
      - models.md
      - sd-bayes.md
      - method.md
      - results.md
      - performance.md
  - Programming:
      - python.md
      - lightning.md
      - extending.md
      - comparing.md
      - scaling.md
      - development.md
      - changelog.md
  - Reference:
      - reference/index.md
      - reference/fitting.md
      - reference/data.md
      - reference/reading.md
      - reference/diagnosis.md
      - reference/evaluation.md
      - reference/q-matrix.md
      - reference/esve.md
      - reference/layers.md
      - reference/report.md
