"""All the benchmarks in one run. Each of these modules also runs alone."""

import fits
import joinpoints
import outputs
import peers
import periods
import scale
import scan_speed
import space_time
import spatial_model
import waiting

if __name__ == "__main__":
    # `space_time` reads this process's peak memory, so it comes first.
    for benchmark in (
        space_time,
        peers,
        fits,
        periods,
        joinpoints,
        spatial_model,
        scan_speed,
        scale,
        outputs,
        waiting,
    ):
        benchmark.main()
