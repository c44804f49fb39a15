"""What a scanner meant to type, when it and its computer are set to different keyboard layouts.

A scanner sends keys and not characters. Each layout lists its keys in the same order, plain and with Shift.
"""

US = ("`1234567890-=qwertyuiop[]\\asdfghjkl;'zxcvbnm,./", '~!@#$%^&*()_+QWERTYUIOP{}|ASDFGHJKL:"ZXCVBNM<>?')
FRENCH = ("²&é\"'(-è_çà)=azertyuiop^$*qsdfghjklmùwxcvbn,;:!", "~1234567890°+AZERTYUIOP¨£µQSDFGHJKLM%WXCVBN?./§")
GERMAN = ("^1234567890ß´qwertzuiopü+#asdfghjklöäyxcvbnm,.-", "°!\"§$%&/()=?`QWERTZUIOPÜ*'ASDFGHJKLÖÄYXCVBNM;:_")
CZECH = (";+ěščřžýáíé=´qwertzuiopú)¨asdfghjklů§yxcvbnm,.-", "°1234567890%ˇQWERTZUIOP/('ASDFGHJKL\"!YXCVBNM?:_")
RUSSIAN = ("ё1234567890-=йцукенгшщзхъ\\фывапролджэячсмитьбю.", 'Ё!"№;%:?*()_+ЙЦУКЕНГШЩЗХЪ/ФЫВАПРОЛДЖЭЯЧСМИТЬБЮ,')
TOP_ROW = 13
Layout = tuple[str, str]


def _table(computer: Layout, scanner: Layout, *, caps_lock: bool) -> dict[int, str]:
    plain, shifted = scanner
    if caps_lock:
        # Under Windows, the Caps Lock of several layouts shifts the row of digits too.
        plain, shifted = shifted[:TOP_ROW] + plain[TOP_ROW:], plain[:TOP_ROW] + shifted[TOP_ROW:]
    keys = dict(zip("".join(computer), plain + shifted, strict=True))
    # Under Linux, it makes capitals of the letters in that row.
    capitals = {"ẞ" if typed == "ß" else typed.upper(): meant for typed, meant in keys.items()}
    return {ord(typed): meant for typed, meant in (capitals | keys).items()}


_OTHERS = (FRENCH, GERMAN, CZECH, RUSSIAN)
_TABLES = [
    *(_table(computer, US, caps_lock=caps_lock) for caps_lock in (False, True) for computer in _OTHERS),
    *(_table(US, scanner, caps_lock=False) for scanner in _OTHERS),
]


def retyped(text: str) -> list[str]:
    """The other texts that the same keys give, the likeliest first. Their letter case means nothing."""
    return [meant for meant in dict.fromkeys(text.translate(table) for table in _TABLES) if meant != text]
