# Run from the project's folder: cdtorch train fit --config experiments/train.yaml
seed_everything: 0
model:
  layer: esve-sd-tuned
  objective: marginal
  learning_rate: 0.1
data:
  responses: data/responses.csv
  q: data/q.csv
  validation: 0.1
  # For `cdtorch train test`, name a file of other answers by the same students.
  test: null
trainer:
  max_epochs: 20
  default_root_dir: result/train
  log_every_n_steps: 10
