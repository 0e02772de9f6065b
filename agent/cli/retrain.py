"""`causewatch retrain`."""

from agent.cli.console_flags import Config, TokenFile, Url, client


def retrain(config: Config = None, url: Url = None, token_file: TokenFile = None) -> None:
    """Ask a running agent for a new model now. The old one judges until it is ready."""
    client(config, url, token_file).command(command="retrain")
    print("Asked for a new model. `causewatch status` shows when it is in use.")
