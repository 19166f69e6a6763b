"""Faults of the flight computer's memory and clock, which only flight software that declares them is sent."""

import re

from sailbench.icd.notes.fault import Upset
from sailbench.icd.session import ComputerFaults, Ready
from sailbench.plant.faults.fault import Fault
from sailbench.plant.noise import generator
from sailbench.support.errors import suggest
from sailbench.support.settings import KeyProblem


def reachable(fault: Fault, ready: Ready) -> dict[str, range]:
    """By name, the words that a bit-flip may strike. Raises `KeyProblem` for a fault that cannot be given."""
    taken, who = ready.computer_faults or ComputerFaults(), f"the flight software ({ready.name or 'unnamed'})"
    if fault.kind == "clock-drift" and not taken.clock_drift:
        raise KeyProblem("kind", f"{who} has no onboard clock that the bench can set; leave this fault out")
    if fault.kind != "bit-flip":
        return {}
    sizes = {name: min(size, 2**26) for name, size in taken.bit_flip.items() if size > 0 and len(name) <= 200}
    if not sizes:
        raise KeyProblem("kind", f"{who} has no named state in which to flip a bit; leave this fault out")
    target = str(fault.table.target)
    if (item := re.fullmatch(r"(.+)\[(\d{1,8})\]", target)) and item[1] in sizes:
        if int(item[2]) >= sizes[item[1]]:
            raise KeyProblem("target", f"{item[1]} has the words 0 to {sizes[item[1]] - 1}")
        return {item[1]: range(int(item[2]), int(item[2]) + 1)}
    found = {name: range(size) for name, size in sizes.items() if f"{name}.".startswith(f"{target}.")}
    if not found:
        head, dot, _ = target.partition(".")
        near = [name for name in sizes if dot and name.startswith(head + dot)]
        choices = ", ".join(near) or suggest(target, dict.fromkeys(name.partition(".")[0] for name in sizes))
        raise KeyProblem("target", f'{who} has no state "{target}"; {"it has " * bool(near)}{choices}')
    return found


def upset(fault: Fault, ready: Ready, seed: int, tick: int) -> Upset:
    """Every word of the target is as likely as any other."""
    words, chance = reachable(fault, ready), generator(seed, f"fault.{fault.number}.upset", tick)
    place, bit = int(chance.integers(sum(map(len, words.values())))), int(chance.integers(64))
    for name in sorted(words):
        if place < len(words[name]):
            break
        place -= len(words[name])
    bit = bit if fault.table.bit is None else fault.table.bit
    return Upset(tick=tick, name=name, word=words[name][place], bit=bit)
