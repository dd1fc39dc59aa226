import pytest

import cdtorch


@pytest.mark.parametrize(
    "make",
    [
        lambda answers, q: cdtorch.fit(answers, q, "dina"),
        lambda answers, q: cdtorch.evaluate(answers, q, {"<i>": "dina"}, repeats=1),
        lambda answers, q: cdtorch.check_q(answers, q.assign(**{"<i>": 1})),
        lambda answers, q: cdtorch.learn_q(answers, 2),
    ],
)
def test_results_show_with_users_text_as_text(made, make):
    answers, q = made.responses.to_wide(), made.q.to_frame()
    renamed = {answers.columns[0]: "<i>"}
    html = make(answers.rename(columns=renamed), q.rename(index=renamed))._repr_html_()
    assert "&lt;i&gt;" in html and "<i>" not in html
