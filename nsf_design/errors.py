"""What nsf raises and warns with."""


class NSFError(ValueError):
    """A request that nsf cannot serve. The message names the value, the cause and the way out."""


class NSFWarning(UserWarning):
    """A result that is usable, but probably not what was meant."""
