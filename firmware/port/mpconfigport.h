// About what the rp2 and stm32 ports have, less their peripherals.
#include <alloca.h>
#include <stddef.h>
#include <stdint.h>

#define MICROPY_CONFIG_ROM_LEVEL MICROPY_CONFIG_ROM_LEVEL_EXTRA_FEATURES
#define MICROPY_HW_BOARD_NAME "an emulated board"
#define MICROPY_PY_SYS_PLATFORM "qemu"

#if defined(__riscv)
#define MICROPY_HW_MCU_NAME "RV32"
#define MICROPY_EMIT_RV32 1
#else
#define MICROPY_HW_MCU_NAME "Cortex-M"
#define MICROPY_EMIT_THUMB 1
#define MICROPY_EMIT_THUMB_ARMV7M (__ARM_ARCH >= 7)
#define MICROPY_MAKE_POINTER_CALLABLE(p) ((void *)((uintptr_t)(p) | 1))
#endif

#if FLOAT_BITS == 30
#define MICROPY_OBJ_REPR MICROPY_OBJ_REPR_C
#endif
#define MICROPY_FLOAT_IMPL MICROPY_FLOAT_IMPL_FLOAT
#define MICROPY_LONGINT_IMPL MICROPY_LONGINT_IMPL_MPZ
#define MICROPY_ENABLE_GC 1
#define MICROPY_ENABLE_EMERGENCY_EXCEPTION_BUF 1
#define MICROPY_PERSISTENT_CODE_LOAD 1
#define MICROPY_ALLOC_PATH_MAX 128
#define MICROPY_VFS 1
#define MICROPY_READER_VFS 1
#define MICROPY_FATFS_ENABLE_LFN 1
#define MICROPY_FATFS_LFN_CODE_PAGE 437
#define MICROPY_FATFS_RPATH 2
#define MICROPY_FATFS_NORTC 1
#define MICROPY_PY_ASYNCIO 0
#define MP_NEED_LOG2 1

#ifdef LIKE_CIRCUITPYTHON
#define MICROPY_BANNER_NAME_AND_VERSION "A stand-in for CircuitPython 10"
#define MICROPY_PY_UCTYPES 0
#define MICROPY_PY_TIME 0
#define MICROPY_PY_SELECT 0
#define MICROPY_PY_HASHLIB 0
#define MICROPY_PY_VFS 0
#define MICROPY_PY_SYS_STDIO_BUFFER 0
#define MICROPY_PY_MICROPYTHON_MEM_INFO 0
#define MICROPY_GC_ALLOC_THRESHOLD 0
#define MICROPY_COMP_TRIPLE_TUPLE_ASSIGN 0
#define MICROPY_ENABLE_PYSTACK 1
#define MICROPY_PY_BUILTINS_MEMORYVIEW_ITEMSIZE 1  // for the hook that cast() hangs on
#endif

// In place of interrupts: takes bytes from the serial port, and minds the watchdog.
void board_poll(void);
void board_wait(void);
extern unsigned board_polls_due;
#define MICROPY_VM_HOOK_LOOP if (++board_polls_due % 4096 == 0) { board_poll(); }
#define MICROPY_INTERNAL_WFE(timeout_ms) board_wait()

#define MP_STATE_PORT MP_STATE_VM
#define MP_SSIZE_MAX 0x7fffffff
typedef intptr_t mp_int_t;
typedef uintptr_t mp_uint_t;
typedef long mp_off_t;
