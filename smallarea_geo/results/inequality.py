"""The columns of `inequality`."""

from smallarea_geo.results.spec import FLAG, INFO, Column, Verb

VERB = Verb(
    name="inequality",
    stem="gap",
    title="Inequality",
    core=(
        Column(
            "group",
            "Group",
            "The area's group by `order`; 1 is the best placed.",
            "integer",
            protection="grouping",
        ),
        Column(
            "rate",
            "Group's rate",
            "That group's rate, or mean estimate.",
            per_person=True,
            protection="total",
        ),
        Column(
            "ratelo",
            "Group's rate, lower limit",
            "Its lower limit.",
            upper="ratehi",
            protection="total",
        ),
        Column("ratehi", "Group's rate, upper limit", "Its upper limit.", protection="total"),
        Column(
            "place",
            "Group's place",
            "The share of all people who come before the group's middle.",
            tooltip=False,
            protection="kept",
        ),
        Column(
            "value",
            "Slope index",
            "the line's end, after the last group, less its start.",
            whole_map=True,
            protection="total",
        ),
        Column(
            "lo",
            "Slope index, lower limit",
            "its lower limit.",
            whole_map=True,
            protection="total",
            upper="hi",
        ),
        Column(
            "hi", "Slope index, upper limit", "its upper limit.", whole_map=True, protection="total"
        ),
        Column(
            "rii",
            "Relative index",
            "the line's end over its start.",
            whole_map=True,
            protection="total",
        ),
        Column(
            "riilo",
            "Relative index, lower limit",
            "its lower limit.",
            whole_map=True,
            protection="total",
            upper="riihi",
        ),
        Column(
            "riihi",
            "Relative index, upper limit",
            "its upper limit.",
            whole_map=True,
            protection="total",
        ),
        Column(
            "start",
            "Start of the line",
            "the line's value before group 1.",
            whole_map=True,
            protection="total",
        ),
        FLAG,
    ),
    extra=(
        Column(
            "excess",
            "Excess cases",
            "The area's cases, less those that it would have at group 1's rates by age.",
            protection="relative",
        ),
        INFO,
    ),
    limits=None,
    charts=("gradient",),
    command="the gradient of a rate across groups, such as tenths by deprivation",
    example=("--order", "poverty"),
)
