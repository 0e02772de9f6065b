from agent.config.loading import load_site
from agent.config.mqtt import Mqtt
from agent.reading.discovery.proposal import configuration
from agent.reading.discovery.survey import survey


def written(messages, folder):
    """The text that `discover` writes for these messages, and the site that it loads as."""
    text = configuration(survey(messages, ("#",)), "site", Mqtt(url="mqtt://127.0.0.1:1"), 40)
    (folder / "site.toml").write_text(text, "utf-8")
    return text, load_site(folder / "site.toml")
