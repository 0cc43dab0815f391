"""What users' scripts and models rely on may grow, but never change."""

import surface


def test_all_that_was_released_is_still_there_and_all_that_is_new_is_pinned(plugin):
    pinned, now = (
        set(surface.PINNED.read_text(encoding="utf-8").splitlines()),
        set(surface.surface()),
    )
    assert pinned - now == set(), "this would break users' scripts"
    assert now - pinned == set(), "run scripts/surface.py"


def test_the_reference_is_in_step_with_the_code(plugin):
    assert surface.REFERENCE.read_text(encoding="utf-8") == surface.reference(), (
        "run scripts/surface.py"
    )
