"""How soon a spec past a limit is refused, and how time and memory grow below the limits. Needs Linux or macOS.

python benchmarks/limits.py
"""

import tempfile
from pathlib import Path

from measuring import modelspec, print_table

LOGISTIC = "parameters: {r: 0.5}\nstates: {N: 0.1}\nequations: {N: r*N*(1 - N)}\n"
PAST_A_LIMIT = {
    "a file of 100 MB": LOGISTIC + "#" * 10**8,
    "100,000 nested lists": "states: " + "[" * 10**5,
    "aliases that expand to 10^12 values": "a0: &a0 [x, x]\n"
    + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40)),
    "100,000 nested brackets": LOGISTIC.replace("0.5", "(" * 10**5 + "1" + ")" * 10**5),
    "9^9^9^9": LOGISTIC.replace("0.5", "9^9^9^9"),
    "definitions that expand to 10^12 parts": LOGISTIC
    + "definitions:\n  d0: N\n"
    + "".join(f"  d{i + 1}: d{i}*d{i}\n" for i in range(40)),
    "10^14 rows": LOGISTIC + "simulation: {step: 1e-12}",
    "10^14 timed events": LOGISTIC + "events: {e: {every: 1e-12, set: {N: 1}}}",
    "10^9 triggered events": LOGISTIC + "events: {e: {when: N > 0.1 + 5e-9, set: {N: 0.1}}}",
}


def patches(count):
    """A ring of harvested patches."""
    lines = ["states:", *(f"  x{i}: {0.1 + i % 7 / 10:.1f}" for i in range(count)), "equations:"]
    lines += [f"  x{i}: x{i}*(1 - x{i}) + 0.1*(x{(i + 1) % count} - x{i})" for i in range(count)]
    return "\n".join([*lines, "harvest:", *(f"  x{i}: 0.2*x{i}" for i in range(count))])


def timed(count):
    return LOGISTIC + f"events: {{e: {{every: 1, harvest: {{N: 0.2*N}}}}}}\nsimulation: {{end: {count}}}"


def triggered(count):
    cycle = 1.621860432  # the time from 0.4 to 0.6
    return LOGISTIC + f"events: {{e: {{when: N > 0.6, set: {{N: 0.4}}}}}}\nsimulation: {{end: {count * cycle}}}"


BELOW = [
    *((command, f"{count} states", patches(count)) for command in ("simulate", "analyze") for count in (10, 100)),
    *(("simulate", f"{n:,} {kind.__name__} events", kind(n)) for kind in (timed, triggered) for n in (1000, 10_000)),
]


def main():
    with tempfile.TemporaryDirectory() as folder:
        spec = Path(folder, "model.yaml")

        def row(command, text):
            spec.write_text(text)
            done = modelspec(command, spec)
            return [done.status, f"{done.seconds:.1f}", f"{done.megabytes:.0f}"]

        rows = [[what, *row("simulate", text)] for what, text in PAST_A_LIMIT.items()]
        print_table(["Past a limit", "Exit status", "Seconds", "MB"], rows)
        rows = [[f"`{command}`, {what}", *row(command, text)[1:]] for command, what, text in BELOW]
        print_table(["Below the limits", "Seconds", "MB"], rows)


if __name__ == "__main__":
    main()
