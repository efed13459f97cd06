// Reads all of the log, gaps or not, one frame at a time. Where recovery asks how far it is whole,
// this asks which segments are at fault and which commits are left. It agrees with recovery on
// what is merely a torn tail.
#pragma once

#include <functional>
#include <span>

#include "log/log_format.h"
#include "log/log_recovery.h"
#include "repair/subject.h"

namespace varve {

// Both ends are included.
struct SeqRange {
  Seq first = 0;
  Seq last = 0;
};

// The part of the log that a segment should hold.
struct SegmentSpan {
  uint64_t number = 0;
  bool listed = false;  // In the manifest, and so known to have been durable.
  Seq first_seq = 0;    // 0 if nothing says.
  Seq end_seq = kMaxSeq;

  // Otherwise the writer may have failed to start it, and gone on in the one before.
  bool was_started = true;
};

// What to read, and what is known of it beforehand.
struct LogPlan {
  std::vector<SegmentSpan> segments;
  Seq flushed_seq = 0;  // Up to here nothing is needed.
  Seq synced_seq = 0;   // Up to here nothing can be a torn tail.
  bool has_manifest = true;
  bool manifest_is_behind = false;  // And so more may have been synced.

  // The segments of `state` alone.
  static LogPlan Of(const LogState& state, Seq flushed_seq);

  // Adds those of `found`, which ascend, that follow the ones it has.
  Status AddUnlisted(const Subject& store, std::span<const uint64_t> found);

  // For a log that is being written, where what follows may be half there.
  void EndAtSynced() {
    for (SegmentSpan& span : segments) span.end_seq = std::min(span.end_seq, synced_seq + 1);
  }
};

struct LogFindings {
  std::map<uint64_t, Status> damage;  // The first in each segment, by its number.
  bool is_incomplete = false;         // Whether commits may be lost, be their numbers known or not.
  std::vector<SeqRange> lost;
  std::vector<SeqRange> kept;  // Runs of whole commits, as far as they follow flushed_seq.
  Seq last_seq = 0;            // Of all of those, and of what was flushed.
  uint64_t time_ms = 0;
  std::set<KeyspaceId> keyspaces;  // Of all the entries that verify.
};

Status CheckLog(const Subject& store, const LogPlan& plan, LogFindings* findings);

// Gives `visit` the entries that CheckLog kept, in order.
Status SalvageLog(const Subject& store, const LogPlan& plan, std::span<const SeqRange> kept,
                  const ReplayVisitor& visit);

}  // namespace varve
