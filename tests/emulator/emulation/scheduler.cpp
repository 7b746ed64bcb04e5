// Runs a kernel's threads as fibers: each goes on to its next barrier, then the next takes over.
#undef _FORTIFY_SOURCE  // It forbids a jump to another stack.
#include <setjmp.h>
#include <ucontext.h>

#include <cstdlib>

struct Index {
  unsigned x, y, z;
};

extern "C" {
Index threadIdx, blockIdx, blockDim, gridDim;
}

namespace {

constexpr int kMostThreads = 1024, kStackBytes = 1 << 16;

// swapcontext makes a system call, so it only starts a fiber. Later switches are jumps.
jmp_buf scheduler, fibers[kMostThreads];
bool started[kMostThreads], finished[kMostThreads];
int current;
void (*kernel)(const char*);
const char* arguments;

__attribute__((noinline)) void yield() {
  if (!_setjmp(fibers[current])) _longjmp(scheduler, 1);
}

void serve() {
  for (;;) {
    kernel(arguments);
    finished[current] = true;
    yield();
  }
}

__attribute__((noinline)) void resume(int thread) {
  current = thread;
  threadIdx = {thread % blockDim.x, thread / blockDim.x, 0};
  if (_setjmp(scheduler)) return;
  if (started[thread]) _longjmp(fibers[thread], 1);
  static ucontext_t context;
  getcontext(&context);
  context.uc_stack.ss_sp = std::malloc(kStackBytes);
  context.uc_stack.ss_size = kStackBytes;
  makecontext(&context, serve, 0);
  started[thread] = true;
  setcontext(&context);
}

// False if some threads returned while others waited at a barrier.
bool run_block(bool reversed) {
  const int threads = blockDim.x * blockDim.y;
  bool agreed = true;
  for (int thread = 0; thread < threads; ++thread) finished[thread] = false;
  for (int done = 0; done < threads;) {
    for (int k = 0; k < threads; ++k) {
      const int thread = reversed ? threads - 1 - k : k;
      if (finished[thread]) continue;
      resume(thread);
      done += finished[thread];
    }
    agreed = agreed && (done == 0 || done == threads);
  }
  return agreed;
}

}  // namespace

extern "C" void __syncthreads() { yield(); }

extern "C" int launch(void (*thread)(const char*), const char* given, unsigned across,
                      unsigned down, unsigned width, unsigned height, int reversed) {
  kernel = thread, arguments = given;
  gridDim = {across, down, 1}, blockDim = {width, height, 1};
  bool agreed = true;
  for (unsigned k = 0; k < across * down; ++k) {
    const unsigned block = reversed ? across * down - 1 - k : k;
    blockIdx = {block % across, block / across, 0};
    agreed = run_block(reversed) && agreed;
  }
  return agreed;
}
