"""The registry of the kinds of section, and the section of each member."""

from collections.abc import Mapping
from operator import attrgetter

from stofem.coupling.frame.layout import FrameLayout
from stofem.coupling.frame.sections.base import MemberSection, Properties, SectionKind
from stofem.coupling.frame.sections.elastic import ElasticSection
from stofem.coupling.inputs.admissibility import Admissibility
from stofem.errors import InputError, located, suggestion
from stofem.model.schema.frame import Member, Section

# The first that accepts a member's properties builds its section. The elastic one accepts any, so it stays last.
SECTION_KINDS: list[SectionKind] = [
    ElasticSection(),
]


def member_sections(
    layout: FrameLayout, named_sections: Mapping[str, Section], admissibility: Admissibility
) -> list[MemberSection]:
    """One for each member. Those with the same properties, and their tops on the same side, share one."""
    shared: dict[tuple[object, ...], MemberSection] = {}
    written_properties = attrgetter("section", *Section.model_fields)
    sections = []
    for definition, top_is_on_left in zip(layout.definitions, layout.top_is_on_left.tolist()):
        member = definition.given
        key = (*written_properties(member), top_is_on_left)
        if key not in shared:
            label = definition.label
            if member.section and member.nodes:
                label += f' (section "{member.section}")'
            with located(label):
                properties = _properties(member, named_sections)
                kind = next(kind for kind in SECTION_KINDS if kind.accepts(properties))
                shared[key] = kind.build(properties, layout.symbols, admissibility, top_is_on_left)
        sections.append(shared[key])
    return sections


def _properties(member: Member, named_sections: Mapping[str, Section]) -> Properties:
    """Those of the section that the member names, overridden by those that it gives itself."""
    properties = {}
    if member.section is not None:
        if member.section not in named_sections:
            raise InputError(f'there is no section "{member.section}". {suggestion(member.section, named_sections)}')
        properties = dict(named_sections[member.section])
    if member.b is not None:  # a rectangle given here replaces whatever shape the section has
        properties |= {"A": None, "I": None, "W": None}
    for key in Section.model_fields:
        if getattr(member, key) is not None:
            properties[key] = getattr(member, key)
    return {key: written for key, written in properties.items() if written is not None}
