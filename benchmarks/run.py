"""All the benchmarks in one run. Each of these modules also runs alone."""

import fits
import joinpoints
import outputs
import peers
import periods
import scale
import spatial_model

if __name__ == "__main__":
    for benchmark in (peers, fits, periods, joinpoints, spatial_model, scale, outputs):
        benchmark.main()
