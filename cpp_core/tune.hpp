#pragma once
#include <cstdlib>
#define TUNE(name, value) ([] { static const double v = std::getenv("T_" #name) ? std::atof(std::getenv("T_" #name)) : (value); return v; }())
#define TUNEF(name, value) static_cast<float>(TUNE(name, value))
