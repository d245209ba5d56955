"""Random passwords that a person can copy from a terminal."""

import secrets

# Without i, l, o, 0 and 1, which are taken for one another.
_ALPHABET = "abcdefghjkmnpqrstuvwxyz23456789"
# 15 of those 31 characters make 74 bits.
_GROUPS = 3
_GROUP_CHARACTERS = 5


def new_password() -> str:
    """Such as `k7mqe-2xwha-9rtcd`."""
    groups = []
    for _ in range(_GROUPS):
        characters = [secrets.choice(_ALPHABET) for _ in range(_GROUP_CHARACTERS)]
        groups.append("".join(characters))
    return "-".join(groups)
