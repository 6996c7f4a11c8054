// A campaign's outcome without sampling, from the Markov chain on (wallet, history, day).
#pragma once

#include "base/threads.hpp"
#include "simulation/cohort.hpp"

namespace couponx::simulation {

// Each traveler is solved on one thread. Only a simulation's errors need the product of trips and
// redeemed value, so that moment is left at 0.
Outcomes expect(const Behaviour& behaviour, const Cohort& cohort, Index days, Workers& workers);

// The most memory that one thread of expect() takes.
double chain_bytes(const Behaviour& behaviour, const Cohort& cohort, Index days);

}  // namespace couponx::simulation
