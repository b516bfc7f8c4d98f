"""Telling what a subclass has changed, for the classes that users extend."""


def overrides(subclass: type, parent: type, *names: str) -> bool:
    """Whether the subclass has its own form of any of these attributes of the parent."""
    return any(getattr(subclass, name) is not getattr(parent, name) for name in names)
