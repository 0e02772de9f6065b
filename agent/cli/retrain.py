"""`causewatch retrain`."""

from agent.cli.console_flags import Target, reaches_agent


@reaches_agent
def retrain(target: Target) -> None:
    """Ask a running agent for a new model now. The old one judges until it is ready."""
    target.client().command(command="retrain")
    print("Asked for a new model. `causewatch status` shows when it is in use.")
