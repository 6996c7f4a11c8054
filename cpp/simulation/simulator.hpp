// A campaign's outcome by Monte Carlo.
#pragma once

#include "base/threads.hpp"
#include "simulation/cohort.hpp"

namespace couponx::simulation {

// Returns sums over the runs, not means. Run r of traveler t draws from the stream (seed, t, r).
Outcomes simulate(const Behaviour& behaviour, const Cohort& cohort, const Settings& settings,
                  Index runs, bool keep_runs, Workers& workers);

}  // namespace couponx::simulation
