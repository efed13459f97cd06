// What each fuzz target defines, and what they share. scripts/fuzz.mjs runs them.
#pragma once

#include <source_location>

#include "support.h"

namespace varve::support {

// Valid inputs. The real writers make them, so they follow the formats as those change.
std::vector<std::string> Seeds();

// Decodes `input` and uses the result as the engine would. Gives whether all of it was accepted.
bool Exercise(Bytes input);

// Ends the process unless `holds`, upon which libFuzzer saves the input.
void Require(bool holds, std::source_location where = std::source_location::current());

// Whether `status` is fine. Bad bytes may only be reported as damage or as a newer format.
bool Accepted(const Status& status);

}  // namespace varve::support
