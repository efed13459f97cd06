#pragma once

#include "repair/examination.h"
#include "repair/report.h"

namespace varve {

// Writes the tables, segment and manifest that make a sound store of the examined one, and says in
// `report` what that store lacks. `staging` must keep them apart from the files that were examined.
Status Rebuild(Directory& staging, const Examination& examination, RepairReport* report);

}  // namespace varve
