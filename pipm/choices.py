"""The methods and defaults that a user chooses among. `--help` shows them without loading NumPy."""

from collections.abc import Iterable

# Each method and its variants, of which the first is the default.
METHODS: dict[str, tuple[str, ...]] = {
    "auto": (),
    "direct": (),
    "blocks": (),
    "diagonal": ("smaller", "larger"),
    "sparsified": ("cg", "rows", "minres"),
    "sampled": (),
    "basis": ("cg", "gmres"),
    "augmentation": ("factor", "cg", "unreduced"),
    "gram": (),
}
DISTRIBUTED_METHODS: dict[str, tuple[str, ...]] = {"petsc": ()}

DEFAULT_TOL = 1e-8
DEFAULT_MAX_ITERATIONS = 200
DEFAULT_CHECKPOINT_INTERVAL = 60.0


def suggestion(word: object, names: Iterable[str]) -> str:
    """The end of a message that offers the name nearest to `word`, or "" if none is near."""
    from difflib import get_close_matches

    def bare(text: object) -> str:
        return str(text).lower().replace("-", "").replace("_", "")

    spellings, typed = {bare(name): name for name in names}, bare(word)
    # Shortened and lengthened names, such as "time" and "tolerance", share too few letters.
    stems = [s for s in spellings if min(len(s), len(typed)) > 2 and (s in typed or typed in s)]
    near = get_close_matches(typed, spellings, 1, 0.8) or stems
    near = near or get_close_matches(typed, spellings, 1)
    return f"; did you mean {spellings[near[0]]}?" if near else ""
