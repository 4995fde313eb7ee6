"""Builds HTML and SVG as a tree, so that a name or a status text can only ever be text."""

from xml.etree.ElementTree import Element


def tag(selector: str, *children: Element | str, **attributes: str | float) -> Element:
    """`tag("p.note", "text", child, title="…")`. An underscore in an attribute's name stands for a hyphen."""
    name, *classes = selector.split(".")
    element = Element(name, {"class": " ".join(classes)} if classes else {})
    for key, value in attributes.items():
        element.set(key.replace("_", "-"), f"{value:.1f}" if isinstance(value, float) else str(value))
    for child in children:
        if not isinstance(child, str):
            element.append(child)
        elif len(element):
            element[-1].tail = (element[-1].tail or "") + child
        else:
            element.text = (element.text or "") + child
    return element


def clock(seconds: float) -> str:
    """Time since the first frame, as the page shows it."""
    minutes, second = divmod(max(0, int(seconds)), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute:02}:{second:02}"
