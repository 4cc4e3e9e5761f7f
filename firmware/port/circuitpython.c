// What CircuitPython has in place of the features that this build leaves out, after its manual.
#include "extmod/vfs.h"
#include "py/binary.h"
#include "py/mphal.h"
#include "py/objarray.h"
#include "py/runtime.h"

#include "board.h"

#define MODULE(name, ...) \
    static const mp_rom_map_elem_t name##_table[] = {__VA_ARGS__}; \
    static MP_DEFINE_CONST_DICT(name##_names, name##_table); \
    const mp_obj_module_t name##_module = {{&mp_type_module}, (mp_obj_dict_t *)&name##_names}

// Only so that the name exists for circuitpython.sed.
const qstr own_name = MP_QSTR_circuitpython;

static mp_obj_t cast(mp_obj_t self, mp_obj_t format) {
    mp_obj_array_t *view = MP_OBJ_TO_PTR(self);
    char code = mp_obj_str_get_str(format)[0];
    size_t old_bytes = mp_binary_get_size('@', view->typecode & 0x7F, NULL);
    size_t new_bytes = mp_binary_get_size('@', code, NULL);
    mp_obj_t made = mp_obj_new_memoryview(
        code | (view->typecode & 0x80), view->len * old_bytes / new_bytes, view->items);
    ((mp_obj_array_t *)MP_OBJ_TO_PTR(made))->free = view->free * old_bytes / new_bytes;
    return made;
}
static MP_DEFINE_CONST_FUN_OBJ_2(cast_obj, cast);

bool find_cast(mp_obj_t self, qstr name, mp_obj_t *found) {
    if (name == MP_QSTR_cast) {
        found[0] = MP_OBJ_FROM_PTR(&cast_obj);
        found[1] = self;
    }
    return name == MP_QSTR_cast;
}

// It wraps at 2^29, and first does so two seconds after the start rather than about 65.
static mp_obj_t ticks_ms(void) {
    return MP_OBJ_NEW_SMALL_INT((mp_hal_ticks_ms() - 2000) & 0x1FFFFFFF);
}
static MP_DEFINE_CONST_FUN_OBJ_0(ticks_ms_obj, ticks_ms);
MODULE(supervisor, {MP_ROM_QSTR(MP_QSTR_ticks_ms), MP_ROM_PTR(&ticks_ms_obj)});
MP_REGISTER_MODULE(MP_QSTR_supervisor, supervisor_module);

static mp_obj_t pause(mp_obj_t time_s) {
    mp_hal_delay_ms((mp_uint_t)(1000 * mp_obj_get_float(time_s)));
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(pause_obj, pause);
MODULE(time, {MP_ROM_QSTR(MP_QSTR_sleep), MP_ROM_PTR(&pause_obj)});
MP_REGISTER_MODULE(MP_QSTR_time, time_module);

static mp_obj_t remount(size_t count, const mp_obj_t *given, mp_map_t *named) {
    static const mp_arg_t wanted[] = {
        {MP_QSTR_mount_path, MP_ARG_OBJ | MP_ARG_REQUIRED, {.u_obj = MP_OBJ_NULL}},
        {MP_QSTR_readonly, MP_ARG_BOOL, {.u_bool = false}},
    };
    mp_arg_val_t values[2];
    mp_arg_parse_all(count, given, named, 2, wanted, values);
    if (drive_is_on_usb) {
        mp_raise_msg(&mp_type_RuntimeError, MP_ERROR_TEXT("the drive is in use over USB"));
    }
    disk_is_read_only = values[1].u_bool;
    mp_vfs_umount(values[0].u_obj);
    disk_mount();
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_KW(remount_obj, 1, remount);
MODULE(storage, {MP_ROM_QSTR(MP_QSTR_remount), MP_ROM_PTR(&remount_obj)});
MP_REGISTER_MODULE(MP_QSTR_storage, storage_module);
