"""The running agent's logic, with no Ray or MQTT in it.

A message goes through `gateway`, `intake` and `watermark` into the journal of ticks. `engines`
runs the engine on that journal and stores what it finds, and `jobs` is the coordinator's side.
"""
