"""Makes a message's nouns and verbs agree with its counts."""


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """As "1 frame" and "2 frames". `plural` is for what an s at the end does not make so: "frames were"."""
    return f"{number} {noun if number == 1 else plural or noun + 's'}"
