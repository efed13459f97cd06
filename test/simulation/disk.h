#pragma once

#include <functional>
#include <optional>

#include "io/file_system.h"
#include "simulation/folder.h"

namespace varve::simulation {

// What can go wrong with a call: an errno, or this.
inline constexpr int kShort = -1;

// A kind of call on the file seam.
struct Action {
  const char* name;
  bool mutates;
  std::vector<int> errors;  // That such a call can meet.
};

struct Call {
  const Action* action;
  std::string file;
  int error = 0;
};

// Fails the call with index `at`. One that lasts fails every later call too, as far as its error
// can: EIO those that read or those that write, whichever the first did.
struct Fault {
  size_t at = 0;
  int error = 0;
  bool lasts = false;
};

// A volume in memory, which can lose power, fail calls and be copied at any moment.
class Disk {
 public:
  std::map<std::string, Folder> folders;  // By path within the disk.
  std::optional<Fault> fault;

  // While `takes_images` is set, `images` gets a fork after each call that mutates.
  bool takes_images = false;
  std::vector<std::shared_ptr<Disk>> images;

  const std::vector<Call>& calls() const { return calls_; }
  size_t mutations() const { return mutations_; }

  // Makes one call, with a chance for other threads on either side. `effect` gets the error that
  // the call is to meet, or 0, and gives a count or a negated errno.
  int64_t Perform(const Action& action, const std::string& file,
                  const std::function<int64_t(int error)>& effect);

  // What another process would find if this one were killed now.
  std::shared_ptr<Disk> Fork() const;

  // Only for a disk that nothing has open, such as a fork.
  void CutPower();

 private:
  int ErrorFor(const Action& action) const;

  std::vector<Call> calls_;
  size_t mutations_ = 0;
};

// The disks of a run. Disk n is mounted at kMountPoint + n.
inline constexpr Bytes kMountPoint = "/simulated/";
std::vector<std::shared_ptr<Disk>>& MountedDisks();

// `path` is for messages, and `name` is the part of it within the disk.
Status OpenSimulatedDirectory(std::shared_ptr<Disk> disk, const std::string& path,
                              const std::string& name, bool create,
                              std::unique_ptr<Directory>* directory);

}  // namespace varve::simulation
