/* Files and locks: retries the raw calls, and turns their failures into statuses and messages. */
#include "os/file.h"

#include <limits.h>
#include <string.h>
#include <unistd.h>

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

/* Creation is always exclusive. So it follows no link, and sets only a new file's permissions. */
static int open_descriptor(const char *path, unsigned flags, const char *permissions_from) {
  if (!path) return os_calls->open_anonymous();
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

static int examine(OsFile *file, struct stat *facts) {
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

static OsFile *file_new(const char *name) {
  size_t name_bytes = strlen(name) + 1;
  OsFile *file = memory_zeroed(1, sizeof *file + name_bytes);
  if (!file) return NULL;
  memcpy(file->path, name, name_bytes);
  file->process = getpid();
  return file;
}

OsFile *open_direct(const OsFile *file) {
#if HAVE_DECL_O_DIRECT
  OsFile *direct = file->is_anonymous ? NULL : file_new(file->path);
  if (!direct) return NULL;
  direct->is_direct = true;
  int flags = O_DIRECT | (file->is_writable ? O_RDWR : O_RDONLY);
  RETRY_INTERRUPTED(direct->descriptor, os_calls->open(file->path, flags, 0));
  /* The path may lead to another file by now. */
  if (direct->descriptor >= 0 && identify(direct) == COPPICE_OK &&
      direct->identity.device == file->identity.device &&
      direct->identity.inode == file->identity.inode) {
    return direct;
  }
  os_close(direct);
#else
  (void)file;
#endif
  return NULL;
}

int os_open(const char *path, unsigned flags, const char *permissions_from, OsFile **file) {
  *file = NULL;
  OsFile *opened = file_new(path ? path : "a temporary file");
  if (!opened) return FAIL_NO_MEMORY();
  opened->is_anonymous = !path;
  opened->is_writable = (flags & (OS_OPEN_WRITE | OS_OPEN_CREATE)) != 0;
  opened->descriptor = open_descriptor(path, flags, permissions_from);
  int status = opened->descriptor < 0 ? open_failure(opened, flags) : identify(opened);
  if (status == COPPICE_OK) {
    *file = opened;
  } else {
    os_close(opened);
  }
  return status;
}

static void disown_descriptor(OsFile *file) {
  if (!file || file->descriptor < 0) return;
  os_calls->close(file->descriptor);
  file->descriptor = -1;
  file->mapping = NULL;
  file->contents = NULL;
  read_ring_disown(file->ring);
}

void os_disown(OsFile *file) {
  disown_descriptor(file->direct);
  disown_descriptor(file);
}

static void close_one(OsFile *file) {
  if (!file) return;
  if (file->process != getpid()) disown_descriptor(file);
  unmap_contents(file);
  read_workers_free(file->workers, file->descriptor < 0);
  read_ring_free(file->ring);
  if (file->mapping) os_calls->unmap(file->mapping, file->mapping_bytes);
  if (file->descriptor >= 0) os_calls->close(file->descriptor);
  free(file);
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

int os_remove(const char *path) {
  int result;
  RETRY_INTERRUPTED(result, os_calls->unlink(path));
  return result < 0 && errno != ENOENT ? os_failure(COPPICE_IO, "remove", path) : COPPICE_OK;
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

int os_flush_folder(OsFile *file) {
  if (file->is_anonymous) return COPPICE_OK;
  char folder[PATH_MAX] = ".";
  const char *slash = strrchr(file->path, '/');
  if (slash) {
    size_t length = slash == file->path ? 1 : (size_t)(slash - file->path);
    if (length >= sizeof folder) return FAIL(COPPICE_IO, "the path %s is too long", file->path);
    memcpy(folder, file->path, length);
    folder[length] = '\0';
  }
  int result;
  RETRY_INTERRUPTED(result, os_calls->flush_folder(folder));
  return check(file, result, "flush the folder of");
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

const void *os_map_start(OsFile *file, size_t size) {
  if (file->mapping) return size <= file->mapping_bytes ? file->mapping : NULL;
  /* Touching a page that lies wholly past the end of the file raises SIGBUS. */
  uint64_t last_page = (size - 1) / SMALLEST_PAGE_BYTES * SMALLEST_PAGE_BYTES;
  uint64_t file_bytes;
  if (os_size(file, &file_bytes) != COPPICE_OK || file_bytes <= last_page) return NULL;
  file->mapping_bytes = size;
  file->mapping = os_calls->map(file->descriptor, size);
  return file->mapping;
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
