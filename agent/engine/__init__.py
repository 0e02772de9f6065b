"""The one engine behind `scan`, the Python API and `run`: ticks in, verdicts and events out.

`engine` turns three stages: `dataflow` has the ticks scored, `diagnosing` judges the evidence and
`retraining` renews the model. An `executor` says where scoring and training run.
"""
