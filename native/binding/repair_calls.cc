#include "backup/backup.h"
#include "binding/calls.h"
#include "repair/repair.h"
#include "repair/verify.h"

namespace varve::binding {
namespace {

Napi::Array FromProblems(Napi::Env env, const std::vector<Problem>& problems) {
  return ArrayOf(env, problems, [env](const Problem& problem) {
    Napi::Object object = ObjectOf(env, "file", problem.file, "message", problem.message);
    if (!problem.set_aside_as.empty()) object.Set("setAsideAs", problem.set_aside_as);
    return object;
  });
}

Napi::Value FromOutcome(Napi::Env env, const RepairOutcome& outcome) {
  const RepairReport& report = outcome.report;
  Napi::Array suspect = Napi::Array::New(env);
  for (const auto& [keyspace, ranges] : report.suspect) {
    for (const KeyRange& range : ranges) {
      suspect.Set(suspect.Length(),
                  ObjectOf(env, "keyspace", keyspace, "lower", FromBytes(env, range.lower), "upper",
                           FromBytes(env, range.upper)));
    }
  }
  const auto from_writes = [env](const SeqRange& writes) {
    return ObjectOf(env, "first", writes.first, "last", writes.last);
  };
  return ObjectOf(env, "repaired", outcome.repaired, "problems", FromProblems(env, report.problems),
                  "suspect", suspect, "lostWrites", ArrayOf(env, report.lost_writes, from_writes));
}

// `verify` takes where to put the problems.
template <typename Work>
Napi::Value RunVerify(Connection& connection, Mode mode, Work verify) {
  return connection.Run(mode, [verify](Connection::Result* result) {
    std::vector<Problem> problems;
    VARVE_RETURN_IF_ERROR(verify(&problems));
    *result = [problems = std::move(problems)](Connection& owner) {
      return FromProblems(owner.env(), problems);
    };
    return Status();
  });
}

}  // namespace

Napi::Value Verify(Connection& connection, const Arguments& arguments) {
  Session& session = connection.SessionAt(arguments[0]);
  const Mode ticket = ToInt(arguments[1]);
  const auto cancelled = session.NewCancellation(ticket);
  return RunVerify(connection, ticket,
                   [&core = session.core(), cancelled](std::vector<Problem>* problems) {
                     return VerifyOpenStore(core, *cancelled, problems);
                   });
}

Napi::Value Checkpoint(Connection& connection, const Arguments& arguments) {
  Session& session = connection.SessionAt(arguments[0]);
  const Mode ticket = ToInt(arguments[1]);
  const auto cancelled = session.NewCancellation(ticket);
  const BackupOptions options{ToBool(arguments[3]), ToBool(arguments[4]), cancelled.get()};
  return connection.Run(ticket, [&source = *session.core().directory, path = ToText(arguments[2]),
                                 options, cancelled](Connection::Result* result) {
    BackupOutcome outcome;
    VARVE_RETURN_IF_ERROR(BackUp(source, path, options, &outcome));
    *result = [outcome](Connection& owner) {
      return ObjectOf(owner.env(), "seq", outcome.seq, "linkedBytes", outcome.linked_bytes,
                      "copiedBytes", outcome.copied_bytes, "keptBytes", outcome.kept_bytes);
    };
    return Status();
  });
}

Napi::Value Cancel(Connection& connection, const Arguments& arguments) {
  connection.SessionAt(arguments[0]).Cancel(ToInt(arguments[1]));
  return {};
}

Napi::Value VerifyClosed(Connection& connection, const Arguments& arguments) {
  return RunVerify(connection, ToInt(arguments[1]),
                   [path = ToText(arguments[0])](std::vector<Problem>* problems) {
                     return VerifyStore(path, problems);
                   });
}

Napi::Value Repair(Connection& connection, const Arguments& arguments) {
  return connection.Run(ToInt(arguments[1]),
                        [path = ToText(arguments[0])](Connection::Result* result) {
                          RepairOutcome outcome;
                          VARVE_RETURN_IF_ERROR(RepairStore(path, &outcome));
                          *result = [outcome = std::move(outcome)](Connection& owner) {
                            return FromOutcome(owner.env(), outcome);
                          };
                          return Status();
                        });
}

}  // namespace varve::binding
