"""The keywords and parameters that describe a mesh, which Abaqus lets people shorten while they stay distinct."""

from collections.abc import Iterable

from stofem.errors import InputError, listed, suggestion

CHANGES_THE_MESH = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT", "PARAMETERSHAPEVARIATION")
FRAMING = ("HEADING", "PREPRINT", "ASSEMBLY", "ENDASSEMBLY", "ENDSTEP")
_SET_FLAGS = ("GENERATE", "INTERNAL", "UNSORTED")
_FLAGS = {"NSET": _SET_FLAGS, "ELSET": _SET_FLAGS, "SURFACE": ("CROP", "INTERNAL", "NOOFFSET", "NOTHICK")}
_CONTACT = ("DEFINITION", "FILLETRADIUS", "MAXRATIO", "PROPERTY", "REGIONTYPE", "SCALETHICK", "TRIM")
_PARAMETERS = {
    "NODE": ("NSET", "INPUT", "SYSTEM"),
    "ELEMENT": ("TYPE", "ELSET", "INPUT", "FILE", "OFFSET", "SOLIDELEMENTNUMBERING"),
    "NSET": ("NSET", "ELSET", "INSTANCE", *_SET_FLAGS),
    "ELSET": ("ELSET", "INSTANCE", *_SET_FLAGS),
    "SURFACE": ("NAME", "TYPE", "COMBINE", *_FLAGS["SURFACE"], *_CONTACT),
    "PART": ("NAME",),
    "INSTANCE": ("NAME", "PART", "INSTANCE", "LIBRARY"),
    "INCLUDE": ("INPUT", "PASSWORD"),
}
_DEFINES_SETS = ("NODE", "ELEMENT", "NSET", "ELSET", "SURFACE")
# *Parameter is a keyword of its own, and not short for *Parameter Shape Variation.
_KEYWORDS = (*_PARAMETERS, *CHANGES_THE_MESH, *FRAMING, "ENDPART", "ENDINSTANCE", "SYSTEM", "PARAMETER")
_SHORTEST_FLAG = 3  # alone on a line, fewer letters are more likely the name of a set


def _capitals(written: str) -> str:
    return "".join(written.split()).upper()


def completions(written: str, names: Iterable[str]) -> list[str]:
    """The names that a word may stand for."""
    word = _capitals(written)
    longer = [name for name in names if name.startswith(word)]
    if word in longer:
        return [word]
    return longer


def full_keyword(written: str) -> str:
    """In capitals, without spaces."""
    keywords = completions(written, _KEYWORDS)
    if len(keywords) == 1:
        return keywords[0]
    return _capitals(written)


def is_flag(keyword: str, written: str) -> bool:
    """Whether a word is a parameter that takes no value."""
    return len(_capitals(written)) >= _SHORTEST_FLAG and bool(completions(written, _FLAGS.get(keyword, ())))


def full_parameter(keyword: str, written: str) -> str:
    """In capitals, without spaces. An unknown one is refused where it could change the members of a set."""
    known = _PARAMETERS.get(keyword, ())
    parameters = completions(written, known)
    if len(parameters) == 1:
        return parameters[0]
    if keyword not in _DEFINES_SETS:
        return _capitals(written)
    shown = written.strip()[:40]
    if parameters:
        raise InputError(f'the parameter "{shown}" could be short for any of {listed(parameters)}. Write it in full.')
    raise InputError(
        f'*{keyword} has no parameter "{shown}", and to skip it could change a set. Correct or remove it. '
        + suggestion(_capitals(shown), known)
    )
