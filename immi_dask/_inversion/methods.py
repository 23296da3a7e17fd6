"""Which class a config's method and recipe mean."""

from importlib import import_module

from .._config import Config
from .._errors import InputError
from .problem import Method, Migration, Problem

# Imported on use: a post-stack run need not load the pre-stack machinery.
_CLASSES = {
    ("poststack", "default"): "poststack.PostStack",
    ("poststack", "published"): "margrave.Margrave",
    ("poststack", "blimp"): "margrave.Blimp",
    ("fastwi", "default"): "fastwi.FastWI",
    ("fastwi", "published"): "fastwi.PublishedFastWI",
    ("prestack", "default"): "prestack.PreStack",
    ("prestack", "published"): "gradient.Gradient",
    ("prestack", "fwi"): "gradient.Gradient",
}


def check_settings(config: Config, migration: Migration | None = None) -> None:
    """Refuse settings that do not go together."""
    settings = config.inversion
    if (config.method, settings.recipe) not in _CLASSES:
        recipes = ", ".join(recipe for method, recipe in _CLASSES if method == config.method)
        raise InputError(f"Method {config.method} has no recipe {settings.recipe!r}. It has: {recipes}.")
    conflicts = {
        "`inversion.schedule = smoothers` is for the pre-stack method": settings.schedule == "smoothers"
        and config.method != "prestack",
        "`inversion.validation` is for the pre-stack method": settings.validation and config.method != "prestack",
        "give `inversion.bands` or `inversion.schedule`, not both": settings.bands and settings.schedule,
        "the post-stack method needs a stack: make one with `immi stack`": config.method == "poststack"
        and config.has_shots,
        "the pre-stack method needs shots, but `seismic.prestack` is false": config.method == "prestack"
        and config.seismic.prestack is False,
        "shots cannot be `migrated`": config.has_shots and config.seismic.migrated,
        "`[conditioning]` is for shots": not config.has_shots and config.conditioning != type(config.conditioning)(),
        "a migration of your own needs an unmigrated stack": migration
        and (config.has_shots or config.seismic.migrated),
    }
    for conflict, found in conflicts.items():
        if found:
            raise InputError(f"Conflicting settings: {conflict}.")


def build_method(problem: Problem) -> Method:
    method, settings = problem.config.method, problem.config.inversion
    # The default pre-stack recipe uses both migrations and both validations; choosing one means plain gradient steps.
    plain = method == "prestack" and (settings.migration or settings.validation or settings.schedule == "smoothers")
    module, name = _CLASSES[method, "published" if plain else settings.recipe].split(".")
    return getattr(import_module(f".{module}", __package__), name)(problem)
