/* Files and locks: retries the raw calls, and turns their failures into statuses and messages. */
#include "os/file.h"

#include <limits.h>
#include <string.h>
#include <unistd.h>

#include "os/descriptors.h"
#include "util/error.h"
#include "util/memory.h"

enum { DEFAULT_MODE = S_IRUSR | S_IWUSR | S_IRGRP | S_IROTH, SMALLEST_PAGE_BYTES = 4096 };

int os_failure(int status, const char *action, const char *subject) {
  int error = errno;
  set_error_message("cannot %s %s: %s", action, subject, strerror(error));
  if (error == ENOSPC || error == EDQUOT || error == EFBIG) return COPPICE_FULL;
  return error == ENOMEM ? COPPICE_NO_MEMORY : status;
}

static int check(const OsFile *file, int result, const char *action) {
  return result < 0 ? os_failure(COPPICE_IO, action, file->path) : COPPICE_OK;
}

static int open_existing(const char *path, unsigned flags) {
  int descriptor;
  int how =
      (flags & OS_OPEN_WRITE ? O_RDWR : O_RDONLY) | (flags & OS_OPEN_NO_LINK ? O_NOFOLLOW : 0);
  RETRY_INTERRUPTED(descriptor, os_calls->open(path, how, 0));
  return descriptor;
}

static int open_new(const char *path, const char *permissions_from) {
  struct stat model;
  bool has_model = permissions_from && os_calls->stat_path(permissions_from, &model) == 0;
  mode_t mode = has_model ? S_IRUSR | S_IWUSR : DEFAULT_MODE;
  int descriptor;
  RETRY_INTERRUPTED(descriptor, os_calls->open(path, O_RDWR | O_CREAT | O_EXCL, mode));
  if (descriptor >= 0 && has_model) os_calls->copy_permissions(descriptor, &model);
  return descriptor;
}

typedef struct Request {
  const char *path, *permissions_from;
  unsigned flags;
} Request;

/* Creation is always exclusive. So it follows no link, and sets only a new file's permissions. */
static int open_descriptor(const void *context) {
  const Request *request = context;
  const char *path = request->path;
  const char *permissions_from = request->permissions_from;
  unsigned flags = request->flags;
  if (!(flags & OS_OPEN_CREATE)) return open_existing(path, flags);
  if (flags & OS_OPEN_EXCLUSIVE) return open_new(path, permissions_from);
  int descriptor = open_existing(path, flags | OS_OPEN_WRITE);
  if (descriptor >= 0 || errno != ENOENT) return descriptor;
  descriptor = open_new(path, permissions_from);
  return descriptor < 0 && errno == EEXIST ? open_existing(path, flags | OS_OPEN_WRITE)
                                           : descriptor;
}

static int open_failure(const OsFile *file, unsigned flags) {
  if (errno == ELOOP && flags & OS_OPEN_NO_LINK) {
    return FAIL(COPPICE_CANT_OPEN, "cannot open %s: it is a symbolic link", file->path);
  }
  bool forbidden = errno == EACCES || errno == EROFS || errno == EPERM;
  if (forbidden && flags & (OS_OPEN_WRITE | OS_OPEN_CREATE)) {
    return os_failure(COPPICE_READ_ONLY, "write", file->path);
  }
  return os_failure(errno == EEXIST ? COPPICE_EXISTS : COPPICE_CANT_OPEN, "open", file->path);
}

int examine(OsFile *file, struct stat *facts) {
  int result;
  RETRY_INTERRUPTED(result, os_calls->stat(file->descriptor, facts));
  return check(file, result, "examine");
}

static int identify(OsFile *file) {
  struct stat facts;
  TRY(examine(file, &facts));
  if (!S_ISREG(facts.st_mode)) {
    return FAIL(COPPICE_CANT_OPEN, "cannot open %s: not a regular file", file->path);
  }
  file->identity = (FileIdentity){facts.st_dev, facts.st_ino};
  return COPPICE_OK;
}

static OsFile *file_new(const char *path) {
  char folder[PATH_MAX];
  size_t name_bytes = strlen(path) + 1;
  bool has_folder = path[0] != '/' && os_calls->working_folder &&
                    os_calls->working_folder(folder, sizeof folder) &&
                    strlen(folder) + name_bytes < sizeof folder;
  size_t folder_bytes = has_folder ? strlen(folder) + 1 : 0;
  OsFile *file = memory_zeroed(1, sizeof *file + folder_bytes + name_bytes);
  if (!file) return NULL;
  if (has_folder) {
    memcpy(file->full_path, folder, folder_bytes);
    file->full_path[folder_bytes - 1] = '/';
  }
  file->path = memcpy(file->full_path + folder_bytes, path, name_bytes);
  return file;
}

static void close_one(OsFile *file) {
  if (!file) return;
  unmap_contents(file);
  read_workers_free(file->workers, file->descriptor < 0);
  read_ring_free(file->ring, file->descriptor < 0);
  descriptor_close(file);
}

static int open_again_directly(const void *context) {
#if HAVE_DECL_O_DIRECT
  const OsFile *file = context;
  int flags = O_DIRECT | (file->is_writable ? O_RDWR : O_RDONLY);
  int descriptor;
  RETRY_INTERRUPTED(descriptor, os_calls->open(file->full_path, flags, 0));
  return descriptor;
#else
  (void)context;
  return -1;
#endif
}

OsFile *open_direct(const OsFile *file) {
  OsFile *direct = file->is_anonymous || file->descriptor < 0 ? NULL : file_new(file->path);
  if (!direct) return NULL;
  direct->is_direct = true;
  descriptor_open(direct, NULL, open_again_directly, file);
  /* The path may lead to another file by now. */
  if (direct->descriptor >= 0 && identify(direct) == COPPICE_OK &&
      direct->identity.device == file->identity.device &&
      direct->identity.inode == file->identity.inode) {
    return direct;
  }
  close_one(direct);
  return NULL;
}

static int finish_opening(OsFile *opened, unsigned flags, OsFile **file) {
  int status = opened->descriptor < 0 ? open_failure(opened, flags) : identify(opened);
  if (status == COPPICE_OK) {
    *file = opened;
  } else {
    close_one(opened);
  }
  return status;
}

int os_open(const char *path, unsigned flags, const char *permissions_from, OsFile **file) {
  *file = NULL;
  OsFile *opened = file_new(path);
  if (!opened) return FAIL_NO_MEMORY();
  opened->is_writable = (flags & (OS_OPEN_WRITE | OS_OPEN_CREATE)) != 0;
  descriptor_open(opened, flags & OS_OPEN_EXCLUSIVE ? NULL : path, open_descriptor,
                  &(Request){path, permissions_from, flags});
  return finish_opening(opened, flags, file);
}

static int open_anonymous(const void *preferred_folder) {
  return os_calls->open_anonymous(preferred_folder);
}

int os_open_anonymous(const char *preferred_folder, OsFile **file) {
  *file = NULL;
  OsFile *opened = file_new("a temporary file");
  if (!opened) return FAIL_NO_MEMORY();
  opened->is_anonymous = opened->is_writable = true;
  descriptor_open(opened, NULL, open_anonymous, preferred_folder);
  return finish_opening(opened, OS_OPEN_WRITE, file);
}

void os_close(OsFile *file) {
  if (file) close_one(file->direct);
  close_one(file);
}

const char *os_path(const OsFile *file) {
  return file->path;
}

FileIdentity os_identity(const OsFile *file) {
  return file->identity;
}

const char *os_full_path(const OsFile *file) {
  return file->full_path;
}

int read_fully(OsFile *file, uint64_t offset, void *data, size_t size, size_t *got) {
  for (*got = 0; *got < size;) {
    ssize_t moved;
    RETRY_INTERRUPTED(moved, os_calls->read(file->descriptor, (char *)data + *got, size - *got,
                                            (off_t)(offset + *got)));
    if (moved < 0) return os_failure(COPPICE_IO, "read", file->path);
    if (moved == 0) break;
    *got += (size_t)moved;
    if (is_ragged_end(file, *got)) break;
  }
  return COPPICE_OK;
}

int os_read(OsFile *file, uint64_t offset, void *data, size_t size, size_t *got) {
  OsFile *direct = direct_file_of(file);
  return direct ? direct_read(direct, offset, data, size, got)
                : read_fully(file, offset, data, size, got);
}

int os_read_through_cache(OsFile *file, uint64_t offset, void *data, size_t size, size_t *got) {
  return read_fully(file, offset, data, size, got);
}

int write_fully(OsFile *file, uint64_t offset, const void *data, size_t size) {
  for (size_t done = 0; done < size;) {
    ssize_t moved;
    RETRY_INTERRUPTED(moved, os_calls->write(file->descriptor, (const char *)data + done,
                                             size - done, (off_t)(offset + done)));
    if (moved == 0) errno = ENOSPC;
    if (moved <= 0) return os_failure(COPPICE_IO, "write", file->path);
    done += (size_t)moved;
  }
  return COPPICE_OK;
}

int os_write(OsFile *file, uint64_t offset, const void *data, size_t size) {
  OsFile *direct = direct_file_of(file);
  return direct ? direct_write(file, direct, offset, data, size)
                : write_fully(file, offset, data, size);
}

int os_rewrite(OsFile *file, uint64_t offset, uint64_t size) {
  uint8_t bytes[2 * SMALLEST_PAGE_BYTES];
  size_t got = 1;
  for (uint64_t end = offset + size; offset < end && got > 0; offset += got) {
    TRY(read_fully(file, offset, bytes,
                   end - offset < sizeof bytes ? (size_t)(end - offset) : sizeof bytes, &got));
    TRY(write_fully(file, offset, bytes, got));
  }
  return COPPICE_OK;
}

/* An anonymous file does not outlive a power cut, so neither flush has anything to do for it. */
int os_flush(OsFile *file) {
  if (file->is_anonymous && file->descriptor >= 0) return COPPICE_OK;
  int result;
  RETRY_INTERRUPTED(result, os_calls->flush(file->descriptor));
  return check(file, result, "flush");
}

int os_size(OsFile *file, uint64_t *size) {
  struct stat facts;
  TRY(examine(file, &facts));
  *size = (uint64_t)facts.st_size;
  return COPPICE_OK;
}

int os_truncate(OsFile *file, uint64_t size) {
  file->known_bytes = 0;
  int result;
  RETRY_INTERRUPTED(result, os_calls->truncate(file->descriptor, (off_t)size));
  return check(file, result, "resize");
}

void os_start_writeback(OsFile *file, uint64_t offset, uint64_t size) {
  if (!file->is_anonymous) os_calls->start_writeback(file->descriptor, (off_t)offset, (off_t)size);
}

void os_drop_cache(OsFile *file) {
  os_calls->drop_cache(file->descriptor);
}

static struct flock lock_range(uint64_t first, uint64_t count, LockMode mode) {
  static const short types[] = {
      [LOCK_MODE_NONE] = F_UNLCK, [LOCK_MODE_SHARED] = F_RDLCK, [LOCK_MODE_EXCLUSIVE] = F_WRLCK};
  return (struct flock){
      .l_type = types[mode], .l_whence = SEEK_SET, .l_start = (off_t)first, .l_len = (off_t)count};
}

/* To the kernel, a count of 0 would mean every byte from `first` on. */
int os_lock(OsFile *file, uint64_t first, uint64_t count, LockMode mode) {
  if (count == 0) return COPPICE_OK;
  if (!file->was_locked) file->was_locked = true;
  struct flock range = lock_range(first, count, mode);
  int result;
  RETRY_INTERRUPTED(result, os_calls->set_lock(file->descriptor, &range));
  if (result < 0 && (errno == EAGAIN || errno == EACCES)) {
    return FAIL(COPPICE_BUSY, "%s is locked", file->path);
  }
  return check(file, result, "lock");
}

bool os_locked_elsewhere(OsFile *file, uint64_t first, uint64_t count) {
  if (count == 0) return false;
  struct flock range = lock_range(first, count, LOCK_MODE_EXCLUSIVE);
  int result;
  RETRY_INTERRUPTED(result, os_calls->get_lock(file->descriptor, &range));
  return result < 0 || range.l_type != F_UNLCK;
}
