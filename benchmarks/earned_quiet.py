"""Rule 8 on patients drawn at random: no emergency stays silent, and few others sound.

python -m benchmarks.earned_quiet [DRAWS [FIRST_SEED]]
"""

import sys
from collections import defaultdict

import numpy as np

from benchmarks.real_records import markdown
from tests.drawn_patients import DrawnPatient

LONGEST_SILENCE_S = 15.0


def table(draws=2000, first_seed=0):
    silences_s, needless = defaultdict(list), 0
    for seed in range(first_seed, first_seed + draws):
        ill, well = DrawnPatient(seed).watch(), DrawnPatient(seed, well=True).watch()
        silences_s[ill.emergency].append(ill.longest_silence_s)
        if ill.longest_silence_s >= LONGEST_SILENCE_S:
            print(f"Seed {seed} is silent for {ill.longest_silence_s:.0f} s: {ill}", file=sys.stderr)
        if sounds := {sound for sound in well.sounds.values() if sound}:
            needless += 1
            print(f"Seed {seed} sounds {sounds} in vain: {well}", file=sys.stderr)
    rows = [
        [
            kind,
            len(each),
            sum(np.array(each) >= LONGEST_SILENCE_S),
            f"{np.median(each):.0f}",
            f"{max(each):.0f}",
        ]
        for kind, each in sorted(silences_s.items())
    ]
    heads = ["Emergency", "Draws", "Silent for 15 s", "Median silence, s", "Longest, s"]
    emergencies = markdown(heads, [list(map(str, row)) for row in rows])
    return f"{emergencies}\n\nWith no emergency, {needless} of {draws} sound."


if __name__ == "__main__":
    print(table(*map(int, sys.argv[1:])))
