"""The thinning study: does every interval come true on real data?

Real counts are the truth, and each call sees only a random part of them. Each module in
`thinning/` is one part, and says what its columns mean. Name parts to run only those.
"""

import sys

from thinning import (
    gradients,
    joinpoints,
    profiles,
    ratios,
    space_time,
    spatial,
    suppression,
    surveys,
    trends,
)

PARTS = {
    part.__name__.split(".")[1]: part
    for part in (
        ratios,
        gradients,
        suppression,
        spatial,
        trends,
        space_time,
        joinpoints,
        profiles,
        surveys,
    )
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        print(f"\n{name}\n{PARTS[name].study().round(3).to_string(index=False)}", flush=True)
