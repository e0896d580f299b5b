// A Vulkan driver for the tests. It hands every call to Mesa's software driver until the
// FAULT_AT-th submission, and from then on fails in the way that FAULT names.
#include <dlfcn.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define VK_TIMEOUT 2
#define VK_ERROR_OUT_OF_DEVICE_MEMORY (-2)
#define VK_ERROR_DEVICE_LOST (-4)

#define LARGE_BYTES 9000000

static _Atomic int submitted;
static _Atomic int is_lost;

static struct {
    void *(*get_device_proc_addr)(void *, const char *);
    int (*queue_submit)(void *, uint32_t, const void *, uint64_t);
    int (*wait_semaphores)(void *, const void *, uint64_t);
    int (*wait_for_fences)(void *, uint32_t, const void *, uint32_t, uint64_t);
    int (*get_counter)(void *, uint64_t, uint64_t *);
    int (*allocate_memory)(void *, const void *, const void *, void *);
    int (*list_devices)(void *, uint32_t *, void *);
} mesa;

static int is_due(const char *fault) {
    return strcmp(getenv("FAULT"), fault) == 0 && submitted >= atoi(getenv("FAULT_AT"));
}

static int queue_submit(void *queue, uint32_t count, const void *submits, uint64_t fence) {
    submitted += 1;
    is_lost |= is_due("lost_in_submit");
    if (is_lost) {
        return VK_ERROR_DEVICE_LOST;
    }
    return mesa.queue_submit(queue, count, submits, fence);
}

// What a wait answers, once the real one has ended.
static int after_wait(int answer) {
    while (is_due("hang")) {
        pause();
    }
    is_lost |= is_due("lost_in_wait");
    if (is_lost) {
        return VK_ERROR_DEVICE_LOST;
    }
    return is_due("timeout") ? VK_TIMEOUT : answer;
}

static int wait_semaphores(void *device, const void *info, uint64_t timeout_ns) {
    return after_wait(mesa.wait_semaphores(device, info, timeout_ns));
}

static int wait_for_fences(void *device, uint32_t count, const void *fences, uint32_t all, uint64_t timeout_ns) {
    return after_wait(mesa.wait_for_fences(device, count, fences, all, timeout_ns));
}

// A device that times out has finished nothing more, whoever asks.
static int get_counter(void *device, uint64_t semaphore, uint64_t *value) {
    // Each logical device has its own thread.
    static _Thread_local uint64_t last_value;
    if (is_due("timeout")) {
        *value = last_value;
        return 0;
    }
    int answer = mesa.get_counter(device, semaphore, value);
    last_value = *value;
    return answer;
}

static int allocate_memory(void *device, const void *info, const void *allocator, void *memory) {
    // The size follows the structure's type and its pointer. Small blocks are made when the device opens.
    while (is_due("hang_in_allocation") && ((const uint64_t *)info)[2] > LARGE_BYTES) {
        pause();
    }
    if (is_due("no_memory")) {
        return VK_ERROR_OUT_OF_DEVICE_MEMORY;
    }
    return mesa.allocate_memory(device, info, allocator, memory);
}

static int list_devices(void *instance, uint32_t *count, void *devices) {
    while (is_due("hang_in_listing")) {
        pause();
    }
    return mesa.list_devices(instance, count, devices);
}

static void *get_device_proc_addr(void *device, const char *name);

// Gives this file's function of that name, if it has one, and remembers Mesa's.
static void *intercept(const char *name, void *theirs) {
    const struct {
        const char *name;
        void *ours;
        void *slot;
    } hooks[] = {
        {"vkGetDeviceProcAddr", get_device_proc_addr, &mesa.get_device_proc_addr},
        {"vkQueueSubmit", queue_submit, &mesa.queue_submit},
        {"vkWaitSemaphores", wait_semaphores, &mesa.wait_semaphores},
        {"vkWaitSemaphoresKHR", wait_semaphores, &mesa.wait_semaphores},
        {"vkWaitForFences", wait_for_fences, &mesa.wait_for_fences},
        {"vkGetSemaphoreCounterValue", get_counter, &mesa.get_counter},
        {"vkGetSemaphoreCounterValueKHR", get_counter, &mesa.get_counter},
        {"vkAllocateMemory", allocate_memory, &mesa.allocate_memory},
        {"vkEnumeratePhysicalDevices", list_devices, &mesa.list_devices},
    };
    for (size_t hook = 0; theirs && hook < sizeof hooks / sizeof *hooks; hook++) {
        if (strcmp(hooks[hook].name, name) == 0) {
            memcpy(hooks[hook].slot, &theirs, sizeof theirs);
            return hooks[hook].ours;
        }
    }
    return theirs;
}

static void *get_device_proc_addr(void *device, const char *name) {
    return intercept(name, mesa.get_device_proc_addr(device, name));
}

static void *exported_by_mesa(const char *name) {
    return dlsym(dlopen("libvulkan_lvp.so", RTLD_NOW), name);
}

// The loader finds all else through this.
void *vk_icdGetInstanceProcAddr(void *instance, const char *name) {
    void *(*theirs)(void *, const char *) = exported_by_mesa(__func__);
    return intercept(name, theirs(instance, name));
}

int vk_icdNegotiateLoaderICDInterfaceVersion(uint32_t *version) {
    int (*theirs)(uint32_t *) = exported_by_mesa(__func__);
    return theirs(version);
}
