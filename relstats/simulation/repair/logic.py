"""The structure inside the event simulator: decision diagrams, and who is on duty."""

from relstats.core.draws import Array
from relstats.simulation.jit import step
from relstats.simulation.repair.layout import NONE, Model


@step
def set_unit(model: Model, values: Array, unit: int, up: bool) -> None:
    """Mark a unit as up or down, and then each module above it whose state that changes."""
    values[unit] = up
    first_module = len(model.components)
    for structure in range(len(model.entries)):
        module = model.entries[structure, unit]
        while module != NONE:
            node = model.modules[module].root
            while node > 1:
                test = model.nodes[node]
                node = test.high if values[test.value] else test.low
            if values[first_module + module] == node:
                break
            values[first_module + module] = node
            module = model.modules[module].parent


@step
def holds_down(model: Model, values: Array, structure: int, unit: int) -> bool:
    """Whether a unit that is down lies in no module that still works."""
    module = model.entries[structure, unit]
    if module == NONE:
        return False
    while module != NONE:
        if values[len(model.components) + module]:
            return False
        module = model.modules[module].parent
    return True


@step
def change_over(model: Model, values: Array, units: Array, state: int) -> None:
    """This is `model.standby.on_duty`, for every group of a state."""
    first = model.states[state].first_member
    while first < model.states[state].last_member:
        stop = model.members[first].group_ends
        wanted = model.members[first].needed
        for place in range(first, stop):
            member = model.members[place]
            lead = units[member.lead]
            lead.on_duty = lead.on_duty and values[member.value] and wanted > 0
            wanted -= lead.on_duty
        for place in range(first, stop):
            member = model.members[place]
            if wanted > 0 and values[member.value] and not units[member.lead].on_duty:
                units[member.lead].on_duty = True
                wanted -= 1
        first = stop
    for unit in range(len(units)):
        place = model.in_state[state, unit].member
        units[unit].on_duty = place == NONE or units[model.members[place].lead].on_duty
