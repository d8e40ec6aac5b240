#include "shim/process/process.h"

#include "shim/process/thread.h"

struct process shim;

__attribute__((used)) THREAD_LOCAL struct thread thread_in_tls;
