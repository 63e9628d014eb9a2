"""A short way to write `Estimator.idle_settings`."""


def idle(*cases: tuple[object, str, str]) -> dict[str, str]:
    """Each case is a condition, the names of the settings that are idle if it holds, and the reason."""
    return {name: reason for holds, names, reason in cases if holds for name in names.split()}
