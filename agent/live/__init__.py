"""The running agent's logic, with no Ray or MQTT in it.

A message goes through `gateway`, `rounds`, `routing`, `scoring` and `merging`; `pipeline` drives
the last three and the diagnosis, and `retraining` makes the models.
"""
