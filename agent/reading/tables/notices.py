"""What the user is told about how a table was read."""

NOTICEABLE = 0.05  # the share of the input from which a loss belongs beside the result


class Notices:
    """Each is kept once. `losses` repeats those that say a noticeable share went unused."""

    def __init__(self, first: list[str]) -> None:
        self.all = dict.fromkeys(first)
        self.losses: list[str] = []

    def add(self, notice: str) -> None:
        self.all[notice] = None

    def lose(self, share: float, notice: str) -> None:
        self.add(notice)
        if share >= NOTICEABLE:
            self.losses.append(f"{share:.0%} of the input went unused: {notice}")
