#include "repair/log_check.h"

#include <ranges>

#include "log/segment_reader.h"

namespace varve {
namespace {

// Syncing is left to the writer: a failure that we heard of in its place would be lost to it.
constexpr auto kTrust = SegmentReader::Trust::kUnwrittenPages;

// Calls `visit(header, entries)` for each frame of `span` whose header verifies, by ascending
// sequence number. The entries are null unless they verify too.
template <typename Visit>
Status ForEachFrame(const Subject& store, SegmentReader& reader, const SegmentSpan& span,
                    Visit visit) {
  for (Seq next_seq = span.first_seq; next_seq < span.end_seq;) {
    VARVE_RETURN_IF_ERROR(store.CheckNotCancelled());
    std::optional<FrameHeader> header;
    VARVE_RETURN_IF_ERROR(reader.FindFrame(&header));
    if (!header || header->first_seq < next_seq || header->first_seq >= span.end_seq) break;
    std::optional<Frame> frame;
    VARVE_RETURN_IF_ERROR(reader.Next(&frame));
    if (!frame) reader.Skip(*header);
    VARVE_RETURN_IF_ERROR(visit(*header, frame ? &frame->entries : nullptr));
    next_seq = header->first_seq + header->count;
  }
  return {};
}

// Each segment ends where any later one begins, whatever else is in its file.
void SetEnds(std::vector<SegmentSpan>& segments) {
  Seq end_seq = kMaxSeq;
  for (SegmentSpan& span : std::views::reverse(segments)) {
    span.end_seq = end_seq;
    if (span.was_started) end_seq = std::min(end_seq, span.first_seq);
  }
}

class LogWalk {
 public:
  LogWalk(const Subject& store, const LogPlan& plan, LogFindings& findings)
      : store_(store), plan_(plan), findings_(findings), synced_seq_(plan.synced_seq) {}

  Status Run() {
    for (const SegmentSpan& span : plan_.segments) VARVE_RETURN_IF_ERROR(Walk(span));
    Judge();
    return {};
  }

 private:
  // It is damage if the write `seq` was synced, and otherwise what a crash may leave.
  struct Flaw {
    uint64_t segment;
    Seq seq;
    Status status;
  };
  static constexpr Seq kCertain = 0;

  Status Walk(const SegmentSpan& span) {
    SegmentReader reader(store_.store_id, span.number);
    const Status opened = reader.Open(store_.directory, kTrust);
    if (span.first_seq != 0) {
      const Seq first_seq = std::min(span.first_seq, span.end_seq);
      if (next_seq_ == 0) next_seq_ = first_seq;
      if (next_seq_ == first_seq || span.was_started) segment_ = span.number;
      last_seen_ = std::max(last_seen_, first_seq - 1);
    }
    if (opened.code() == Code::kNotFound) {
      flaws_.push_back({span.number, kCertain, store_.Missing(SegmentName(span.number))});
      end_is_unknown_ = end_is_unknown_ || span.end_seq == kMaxSeq;
    } else {
      VARVE_RETURN_IF_ERROR(opened);
      VARVE_RETURN_IF_ERROR(Read(reader, span));
    }
    if (span.first_seq == 0 || span.end_seq == kMaxSeq) return {};
    if (next_seq_ < span.end_seq && next_seq_ > last_seen_ && IsBeforeGap(span)) {
      const uint64_t absent = span.number + 1;
      const std::string problem =
          std::string("it is missing, unless ") + kManifestName + " has lost its end";
      flaws_.push_back({absent, next_seq_, store_.Damaged(SegmentName(absent), problem)});
      next_seq_ = span.end_seq;
      commit_start_ = 0;
    }
    SkipTo(span.end_seq);
    return {};
  }

  // A segment stays for its values after the next has gone, and is not at fault for that.
  bool IsBeforeGap(const SegmentSpan& span) const {
    const size_t next = &span - plan_.segments.data() + 1;
    return next < plan_.segments.size() && !plan_.segments[next].listed &&
           plan_.segments[next].number > span.number + 1;
  }

  Status Read(SegmentReader& reader, const SegmentSpan& span) {
    uint64_t intact_bytes = sizeof(SegmentHeader);
    VARVE_RETURN_IF_ERROR(
        ForEachFrame(store_, reader, span, [&](const FrameHeader& header, const Batch* entries) {
          synced_seq_ = std::max(synced_seq_, header.synced_seq);
          last_seen_ = std::max(last_seen_, header.first_seq + header.count - 1);
          findings_.time_ms = std::max(findings_.time_ms, header.time_ms);
          if (entries != nullptr) {
            for (Batch rest = *entries; !rest.empty();)
              findings_.keyspaces.insert(rest.PopRun().keyspace());
            Accept(header);
            intact_bytes = reader.offset();
          }
          return Status();
        }));
    if (reader.first_seq() != 0 && reader.first_seq() == span.first_seq) return {};

    if (span.listed || reader.file_bytes() > sizeof(SegmentHeader)) {
      const Seq needed_from = span.first_seq != 0 ? span.first_seq : kMaxSeq;
      flaws_.push_back({span.number, span.listed ? kCertain : needed_from,
                        Status::Corruption(reader.path(), "its header does not verify")});
    }
    // What took the header may have taken commits that nothing else has heard of.
    if (span.listed && span.end_seq == kMaxSeq && intact_bytes != reader.file_bytes())
      end_is_unknown_ = true;
    return {};
  }

  void Accept(const FrameHeader& header) {
    SkipTo(header.first_seq);
    // A commit's beginning may be in a table.
    if (!header.continues_commit() || header.first_seq <= plan_.flushed_seq + 1)
      commit_start_ = header.first_seq;
    next_seq_ = header.first_seq + header.count;
    if (!header.ends_commit() || commit_start_ == 0) return;
    const SeqRange commit{std::exchange(commit_start_, 0), next_seq_ - 1};
    if (!whole_.empty() && whole_.back().last + 1 == commit.first) {
      whole_.back().last = commit.last;
    } else {
      whole_.push_back(commit);
    }
  }

  void SkipTo(Seq seq) {
    if (seq <= next_seq_) return;
    flaws_.push_back({segment_, next_seq_,
                      LacksWrites(store_.directory.PathOf(SegmentName(segment_)), next_seq_)});
    next_seq_ = seq;
    commit_start_ = 0;
  }

  void Judge() {
    const Seq flushed_seq = plan_.flushed_seq;
    std::erase_if(whole_, [&](const SeqRange& run) { return run.last <= flushed_seq; });
    if (!whole_.empty()) whole_.front().first = std::max(whole_.front().first, flushed_seq + 1);
    const bool has_prefix = !whole_.empty() && whole_.front().first == flushed_seq + 1;
    const Seq prefix_end = has_prefix ? whole_.front().last : flushed_seq;

    // In a store that is known to be damaged, there is no telling a torn tail from more damage.
    const bool is_damaged = plan_.manifest_is_behind ||
                            std::any_of(flaws_.begin(), flaws_.end(),
                                        [](const Flaw& flaw) { return flaw.seq == kCertain; });
    findings_.is_incomplete = prefix_end < synced_seq_ || (is_damaged && prefix_end < last_seen_) ||
                              end_is_unknown_ || !plan_.has_manifest;
    findings_.last_seq =
        findings_.is_incomplete ? std::max({flushed_seq, synced_seq_, last_seen_}) : prefix_end;
    if (segment_ != 0) SkipTo(findings_.last_seq + 1);
    for (const Flaw& flaw : flaws_) {
      if (findings_.is_incomplete || flaw.seq <= synced_seq_)
        findings_.damage.emplace(flaw.segment, flaw.status);
    }

    Seq next_seq = flushed_seq + 1;
    for (const SeqRange& run : whole_) {
      if (run.last > findings_.last_seq) break;
      if (run.first > next_seq) findings_.lost.push_back({next_seq, run.first - 1});
      findings_.kept.push_back(run);
      next_seq = run.last + 1;
    }
    if (next_seq <= findings_.last_seq) findings_.lost.push_back({next_seq, findings_.last_seq});
    // Every frame may be intact, and the last commit still lack its end.
    if (plan_.has_manifest && findings_.is_incomplete && findings_.damage.empty()) {
      findings_.damage.emplace(segment_,
                               store_.Damaged(SegmentName(segment_), "it ends within a commit"));
    }
  }

  const Subject& store_;
  const LogPlan& plan_;
  LogFindings& findings_;
  Seq synced_seq_;
  Seq last_seen_ = 0;
  Seq next_seq_ = 0;
  Seq commit_start_ = 0;  // 0 between commits, and within one whose beginning is lost.
  uint64_t segment_ = 0;  // In which next_seq_ belongs.
  bool end_is_unknown_ = false;
  std::vector<Flaw> flaws_;
  std::vector<SeqRange> whole_;
};

}  // namespace

LogPlan LogPlan::Of(const LogState& state, Seq flushed_seq) {
  LogPlan plan{{}, flushed_seq, state.synced_seq};
  for (const SegmentInfo& segment : state.segments)
    plan.segments.push_back({segment.number, true, segment.first_seq});
  SetEnds(plan.segments);
  return plan;
}

Status LogPlan::AddUnlisted(const Subject& store, std::span<const uint64_t> found) {
  for (const uint64_t number : found) {
    if (!segments.empty() && number <= segments.back().number) continue;
    SegmentReader reader(store.store_id, number);
    VARVE_RETURN_IF_ERROR(reader.Open(store.directory, kTrust));
    std::optional<FrameHeader> frame;
    VARVE_RETURN_IF_ERROR(reader.FindFrame(&frame));
    const Seq first_seq = reader.first_seq() == 0 && frame ? frame->first_seq : reader.first_seq();
    segments.push_back(
        {.number = number, .first_seq = first_seq, .was_started = frame.has_value()});
  }
  SetEnds(segments);
  return {};
}

Status CheckLog(const Subject& store, const LogPlan& plan, LogFindings* findings) {
  *findings = {};
  return LogWalk(store, plan, *findings).Run();
}

Status SalvageLog(const Subject& store, const LogPlan& plan, std::span<const SeqRange> kept,
                  const ReplayVisitor& visit) {
  for (const SegmentSpan& span : plan.segments) {
    SegmentReader reader(store.store_id, span.number);
    const Status opened = reader.Open(store.directory, SegmentReader::Trust::kPageCache);
    if (opened.code() == Code::kNotFound) continue;
    VARVE_RETURN_IF_ERROR(opened);
    VARVE_RETURN_IF_ERROR(
        ForEachFrame(store, reader, span, [&](const FrameHeader& header, const Batch* entries) {
          if (entries == nullptr || kept.empty()) return Status();
          Batch rest = *entries;
          rest.SkipTo(kept.front().first);
          if (rest.empty()) return Status();
          if (rest.last_seq() >= kept.front().last) kept = kept.subspan(1);
          return visit(rest, header.time_ms);
        }));
  }
  if (kept.empty()) return {};
  return {Code::kIo,
          "The log in " + store.directory.path() + " changed while it was being repaired."};
}

}  // namespace varve
