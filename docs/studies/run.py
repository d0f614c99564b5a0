"""
Rerun the manual's tables, and write them and the README's figures.

Finished replications are kept, so a run that stops resumes where it was. The page of
measurements says what the peers and the real series need.
"""

import argparse
import sys
import time
import traceback
from pathlib import Path

import accuracy
import appendix
import changes
import correlation
import frequencies
import headlines
import impact
import levels
import pages
import patterns
import real
import regimes
import regression
import speed
import trends
import varying
from harness import Study

# Each yields its headers and then its rows.
TABLES = {
    "probabilities": frequencies.probabilities_table,
    "intervals": frequencies.intervals_table,
    "features": frequencies.features_table,
    "accuracy": accuracy.accuracy_table,
    "bands": accuracy.bands_table,
    "slopes": regression.slopes_table,
    "trends-and-steps": regression.trends_table,
    "varying": varying.varying_table,
    "levels": levels.levels_table,
    "patterns": patterns.patterns_table,
    "placebos": real.placebo_table,
    "forecasts": real.forecasts_table,
    "tests": correlation.tests_table,
    "variance": changes.variance_table,
    "breaks": changes.breaks_table,
    "trends": trends.trends_table,
    "regimes": regimes.regimes_table,
    "impacts": impact.simulated_table,
    "real-impacts": impact.real_table,
    "paper-errors": appendix.errors_table,
    "paper-sizes": appendix.sizes_table,
    "memory": speed.memory_table,
    "speed": speed.speed_table,
}
# A trial does this share of the replications.
QUICK = 0.02


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=TABLES, metavar="TABLE")
    parser.add_argument("--data", type=Path, help="the folder of the FRED files")
    parser.add_argument("--jobs", type=int, default=-1, help="worker processes")
    parser.add_argument("--quick", action="store_true", help="a trial; writes no page")
    parser.add_argument(
        "--folder",
        type=Path,
        default=pages.ROOT / "build" / "studies",
        help="where replications are kept; empty it after a change to a design",
    )
    options = parser.parse_args()
    data, share = options.data and options.data.resolve(), QUICK if options.quick else 1
    study = Study(options.folder, options.jobs, share, data)
    names, failed, start = options.only or list(TABLES), [], time.monotonic()
    for number, name in enumerate(names, start=1):
        minutes = (time.monotonic() - start) / 60
        print(f"\n{name}: {number} of {len(names)}, at {minutes:.1f} min", flush=True)
        try:
            text = pages.markdown(TABLES[name](study))
        except Exception:
            # The other tables need not wait for what this one lacks.
            traceback.print_exc()
            failed.append(name)
            continue
        print(text, flush=True)
        if not options.quick:
            pages.write_table(name, text)
        if name == "speed" and not options.quick:
            pages.write_figure("machine", speed.machine())
    if not options.quick:
        headlines.write()
    if failed:
        sys.exit(f"these tables failed, and keep their old figures: {' '.join(failed)}")


if __name__ == "__main__":
    main()
