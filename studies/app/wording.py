"""The studies' messages, which speak of commands and flags, in the words of the app."""

import re

_MAPPING_FLAG = re.compile(r"--(measured-)?(column|range)\b")
_SENTENCE = re.compile(r'(?:"[^"]*"|[^.]|\.(?! |$))+\.? ?')
_IN_THE_APP = {
    r"^`stackgauge loosen`": "The Loosen page",
    r"`stackgauge loosen`": "the Loosen page",
    r"`stackgauge analyze`": "the Design page",
    r"`stackgauge (gauge|incoming)`": "the Inspect page",
    r"`stackgauge new` writes one": "New model, under Files, makes one",
    r"Give --lower or --upper": "Type a lower or an upper limit",
    r"give --model a model": "choose as the drawing a model",
    r"Choose one with --part": "Choose which part was scanned",
    r"`(stackgauge [^`]*)`": r"\1",
}


def asks_for_mapping(message: str) -> bool:
    return bool(_MAPPING_FLAG.search(message))


def in_app_words(message: str) -> str:
    """Sentences on the flags for a mapping give way to one on the button that makes it."""
    if asks_for_mapping(message):
        kept = "".join(sentence for sentence in _SENTENCE.findall(message) if not asks_for_mapping(sentence))
        if kept:  # else that one sentence holds the cause too
            message = f"{kept.strip()} Point at the columns to say how it is read."
    for flag, words in _IN_THE_APP.items():
        message = re.sub(flag, words, message)
    return message
