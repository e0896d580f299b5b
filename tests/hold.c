// Preloaded, this stops the process once it has read HOLD_AFTER_READ bytes from files, or written HOLD_AFTER_WRITE,
// or made HOLD_AFTER_LINK links, or let the HDF5 library write HOLD_AFTER_PIECES times.
// With NO_LINKS, the disk has none.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

static ssize_t counted(ssize_t bytes, atomic_long *total, const char *variable) {
    const char *limit = getenv(variable);
    if (limit && bytes > 0) {
        long before = atomic_fetch_add(total, bytes);
        if (before < atol(limit) && before + bytes >= atol(limit)) raise(SIGSTOP);
    }
    return bytes;
}

ssize_t pread64(int file, void *out, size_t bytes, off64_t position) {
    static atomic_long total;
    __typeof__(pread64) *real = dlsym(RTLD_NEXT, "pread64");
    return counted(real(file, out, bytes, position), &total, "HOLD_AFTER_READ");
}

ssize_t write(int file, const void *data, size_t bytes) {
    static atomic_long total;
    __typeof__(write) *real = dlsym(RTLD_NEXT, "write");
    ssize_t written = real(file, data, bytes);
    return file > STDERR_FILENO ? counted(written, &total, "HOLD_AFTER_WRITE") : written;
}

int linkat(int from_folder, const char *from, int to_folder, const char *to, int flags) {
    static atomic_long total;
    __typeof__(linkat) *real = dlsym(RTLD_NEXT, "linkat");
    int outcome = getenv("NO_LINKS") ? -1 : real(from_folder, from, to_folder, to, flags);
    counted(1, &total, "HOLD_AFTER_LINK");
    if (getenv("NO_LINKS")) errno = EPERM;
    return outcome;
}

ssize_t pwrite(int file, const void *data, size_t bytes, off_t position) {
    static atomic_long total;
    __typeof__(pwrite) *real = dlsym(RTLD_NEXT, "pwrite");
    counted(1, &total, "HOLD_AFTER_PIECES");
    return real(file, data, bytes, position);
}
