"""The registry of the kinds of section, and the section of each member."""

from collections.abc import Mapping
from operator import attrgetter

from stofem.coupling.frame.layout import FrameLayout
from stofem.coupling.frame.sections.base import MemberSection, Properties, SectionKind
from stofem.coupling.frame.sections.elastic import ElasticSection
from stofem.coupling.frame.sections.reinforced import ReinforcedSection
from stofem.coupling.inputs.admissibility import Admissibility
from stofem.errors import InputError, located, suggestion
from stofem.model.schema.frame import Member, Section

# The first that accepts a member's properties builds its section. The elastic one accepts any, so it stays last.
SECTION_KINDS: list[SectionKind] = [
    ReinforcedSection(),
    ElasticSection(),
]


def member_sections(
    layout: FrameLayout, named_sections: Mapping[str, Section], admissibility: Admissibility
) -> list[MemberSection]:
    """One for each member. Those with the same properties, and their tops on the same side, share one.

    A section that uses a variable per member is built anew for each, and its formulas are that member's own.
    """
    symbols = layout.symbols
    shared: dict[tuple[object, ...], MemberSection] = {}
    written_properties = attrgetter("section", *Section.model_fields)
    sections = []
    for name, definition, top_is_on_left in zip(
        layout.member_names, layout.definitions, layout.top_is_on_left.tolist()
    ):
        member = definition.given
        key = (*written_properties(member), top_is_on_left)
        if key in shared:
            sections.append(shared[key])
            continue
        label = definition.label
        if member.section and member.nodes:
            label += f' (section "{member.section}")'
        variable_count = symbols.declarations.per_member.count
        with located(label), symbols.in_member(str(name)):
            properties = _properties(member, named_sections)
            kind = next(kind for kind in SECTION_KINDS if kind.accepts(properties))
            sections.append(kind.build(properties, symbols, admissibility, top_is_on_left))
        if symbols.declarations.per_member.count == variable_count:  # sections are the first to use any
            shared[key] = sections[-1]
    return sections


def _properties(member: Member, named_sections: Mapping[str, Section]) -> Properties:
    """Those of the section that the member names, overridden by those that it gives itself."""
    properties = {}
    if member.section is not None:
        if member.section not in named_sections:
            raise InputError(f'there is no section "{member.section}". {suggestion(member.section, named_sections)}')
        properties = dict(named_sections[member.section])
    if member.b is not None:  # a rectangle given here replaces whatever shape the section has
        properties |= {"A": None, "I": None, "W": None, "diameter": None}
    if member.diameter is not None:  # and so does a circle
        properties |= dict.fromkeys(("A", "I", "W", "b", "h", "flange"))
    for key in Section.model_fields:
        if getattr(member, key) is not None:
            properties[key] = getattr(member, key)
    return {key: written for key, written in properties.items() if written is not None}
