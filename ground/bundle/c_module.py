"""The flight code as a MicroPython user C module, which a port's own build takes in."""

from sigmasat.ground.toolchain.program import Program
from sigmasat.ground.toolchain.subset.translator import ENTRY_SIGNATURE
from sigmasat.shared.calls import BAD_CALL

MODULE_FOLDER = "sigmasat_module"

_MAKE = """\
# Give make USER_C_MODULES=<the folder above this one>. Written by sigmasat build.
SRC_USERMOD_C += $(USERMOD_DIR)/module.c
SRC_USERMOD_LIB_C += $(USERMOD_DIR)/flight.c
# Or the code would call sqrtf(), which ports with double precision do not have.
CFLAGS_USERMOD += -fno-math-errno
"""
_CMAKE = """\
# Give make USER_C_MODULES=<this file>. Written by sigmasat build.
add_library(usermod_sigmasat INTERFACE)
target_sources(usermod_sigmasat INTERFACE
    ${CMAKE_CURRENT_LIST_DIR}/module.c
    ${CMAKE_CURRENT_LIST_DIR}/flight.c
)
target_compile_options(usermod_sigmasat INTERFACE -fno-math-errno)
target_link_libraries(usermod INTERFACE usermod_sigmasat)
"""
# The rules are in the source because a port's flags cannot be set for one file under CMake.
_FLIGHT = """\
/* The flight code, under the rules that give the ground's bits. Written by sigmasat build. */
#include <float.h>

#if defined(__FAST_MATH__) || FLT_EVAL_METHOD == 1 || FLT_EVAL_METHOD == 2
#error "sigmasat needs plain float32 arithmetic: no -ffast-math, and no excess precision"
#endif

#ifdef __clang__
#pragma STDC FP_CONTRACT OFF
#else
#pragma GCC optimize("O2", "fp-contract=off", "wrapv")
#endif

#include "../sigmasat.c"
"""
_MODULE = """\
/* The module sigmasat_native, which a bundle of the same code finds. Written by sigmasat build. */
#include "py/runtime.h"

{signature};

/* entry(memory, 0, call, first, second) */
static mp_obj_t sigmasat_entry(size_t n_args, const mp_obj_t *args) {{
    mp_buffer_info_t memory;
    (void)n_args;
    mp_get_buffer_raise(args[0], &memory, MP_BUFFER_RW);
    if (memory.len != {memory_bytes} || !mp_obj_is_small_int(args[2]) ||
        !mp_obj_is_small_int(args[3]) || !mp_obj_is_small_int(args[4])) {{
        return mp_obj_new_int({bad_call});
    }}
    return mp_obj_new_int(sigmasat_call(memory.buf, (int32_t)MP_OBJ_SMALL_INT_VALUE(args[2]),
        (int32_t)MP_OBJ_SMALL_INT_VALUE(args[3]), (int32_t)MP_OBJ_SMALL_INT_VALUE(args[4])));
}}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(sigmasat_entry_obj, 5, 5, sigmasat_entry);

static const mp_rom_map_elem_t sigmasat_names_table[] = {{
    {{MP_ROM_QSTR(MP_QSTR___name__), MP_ROM_QSTR(MP_QSTR_sigmasat_native)}},
    {{MP_ROM_QSTR(MP_QSTR_CODE_ID), MP_ROM_INT({code_id})}},
    {{MP_ROM_QSTR(MP_QSTR_entry), MP_ROM_PTR(&sigmasat_entry_obj)}},
}};
static MP_DEFINE_CONST_DICT(sigmasat_names, sigmasat_names_table);

const mp_obj_module_t sigmasat_native_module = {{
    .base = {{&mp_type_module}},
    .globals = (mp_obj_dict_t *)&sigmasat_names,
}};
MP_REGISTER_MODULE(MP_QSTR_sigmasat_native, sigmasat_native_module);
"""


def module_files(program: Program) -> dict[str, bytes]:
    module = _MODULE.format(
        signature=ENTRY_SIGNATURE,
        memory_bytes=program.layout.size_bytes,
        bad_call=BAD_CALL,
        code_id=program.code.code_id,
    )
    texts = {"micropython.mk": _MAKE, "micropython.cmake": _CMAKE}
    texts |= {"flight.c": _FLIGHT, "module.c": module}
    return {f"{MODULE_FOLDER}/{name}": text.encode() for name, text in texts.items()}
