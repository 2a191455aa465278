// The laser, the fibre and the detector, between the top level's trigger and detector pins.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <random>
#include <vector>

constexpr int COUNTER_CLOCK = 1;

// In the order of optics.DETECTORS.
enum Detector { FREE_RUNNING, GATED, DEAD, STUCK, SATURATED, JUMPER };

struct Optics {
    std::vector<double> returned{0.0};  // photons that one bin of pulse has returned before each bin
    double dark = 0;                    // counts per bin
    double dead_bins = 0;
    Detector detector = FREE_RUNNING;
    std::mt19937_64 random;
    uint64_t seed = 0, shots = 0;
    int64_t bin = INT32_MAX, pulse_bins = 0;
    bool trigger = false;
    double blind = 0;   // bins of dead time left
    double needed = 1;  // photons to be expected before the next click

    void draw() { needed = -std::log(((random() >> 11) + 1) * 0x1p-53); }

    double returned_before(int64_t k) const {
        return returned[std::clamp<int64_t>(k, 0, returned.size() - 1)];
    }

    // A Poisson process in continuous time, with a dead time that further photons do not extend.
    int clicks(double rate) {
        int count = 0;
        double time = blind;
        for (; time < 1 && needed < rate * (1 - time); count++) {
            time += needed / rate + dead_bins;
            draw();
        }
        if (time < 1) needed -= rate * (1 - time);
        blind = std::max(time - 1, 0.0);
        return count;
    }

    void follow(bool level) {
        if (level && !trigger) {
            bin = -1;
            pulse_bins = 0;
            // The photons of a shot depend on its number, and not on how long the board was idle.
            random.seed(seed + (++shots << 24));
            draw();
        }
        trigger = level;
        pulse_bins += level;
        bin++;
    }
};

static Optics& optics_of(Simulation& sim) {
    if (!sim.extension) sim.extension = std::make_shared<Optics>();
    return *static_cast<Optics*>(sim.extension.get());
}

static void drive(Simulation& sim, bool level) {
    if (sim.top.detector == level) return;
    sim.top.detector = level;
    sim.top.eval();
}

void after_edge(Simulation& sim, int clock) {
    if (clock != COUNTER_CLOCK) return;
    Optics& optics = optics_of(sim);
    optics.follow(sim.top.trigger);
    double light = optics.returned_before(optics.bin + 1) -
                   optics.returned_before(optics.bin + 1 - optics.pulse_bins);
    int clicks = 0;
    switch (optics.detector) {
        case FREE_RUNNING: clicks = optics.clicks(light + optics.dark); break;
        case GATED: clicks = optics.clicks(sim.top.gate ? light + optics.dark : 0); break;
        case SATURATED: clicks = optics.clicks(1000); break;
        case STUCK: return drive(sim, true);
        case JUMPER: return drive(sim, sim.top.trigger);
        case DEAD: break;
    }
    drive(sim, false);
    while (clicks--) {
        drive(sim, true);
        drive(sim, false);
    }
}

extern "C" void optics_start(Simulation* sim, double dark, double dead_bins) {
    Optics& optics = optics_of(*sim);
    optics.dark = dark;
    optics.dead_bins = dead_bins;
}

extern "C" void optics_seed(Simulation* sim, uint64_t seed) {
    Optics& optics = optics_of(*sim);
    optics.seed = seed;
    optics.shots = 0;
}

extern "C" void optics_set_fibre(Simulation* sim, const double* returned, size_t length) {
    optics_of(*sim).returned.assign(returned, returned + length);
}

extern "C" void optics_set_detector(Simulation* sim, int detector) {
    optics_of(*sim).detector = Detector(detector);
}
