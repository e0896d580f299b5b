// Preloaded, this stops the process once it has read HOLD_AFTER_READ bytes from files, or written HOLD_AFTER_WRITE.
#define _GNU_SOURCE
#include <dlfcn.h>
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
