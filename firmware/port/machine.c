// The little of `machine` that a flight loop needs: a reset and a watchdog.
#include "py/runtime.h"

#include "board.h"

enum { PWRON_RESET = 1, WDT_RESET = 3 };

static mp_obj_t reset(void) {
    cpu_reset();
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_0(reset_obj, reset);

static mp_obj_t reset_cause(void) {
    return MP_OBJ_NEW_SMALL_INT(was_reset_by_watchdog ? WDT_RESET : PWRON_RESET);
}
static MP_DEFINE_CONST_FUN_OBJ_0(reset_cause_obj, reset_cause);

static mp_obj_t feed(mp_obj_t self) {
    watchdog_feed();
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(feed_obj, feed);

// As on real boards, nothing but a hard reset stops it.
static mp_obj_t start(const mp_obj_type_t *type, size_t count, size_t named, const mp_obj_t *given) {
    static mp_obj_base_t watchdog;
    static const mp_arg_t wanted[] = {
        {MP_QSTR_id, MP_ARG_INT, {.u_int = 0}}, {MP_QSTR_timeout, MP_ARG_INT, {.u_int = 5000}},
    };
    mp_arg_val_t values[2];
    mp_arg_parse_all_kw_array(count, named, given, 2, wanted, values);
    watchdog_arm(values[1].u_int);
    watchdog.type = type;
    return MP_OBJ_FROM_PTR(&watchdog);
}

static const mp_rom_map_elem_t methods_table[] = {{MP_ROM_QSTR(MP_QSTR_feed), MP_ROM_PTR(&feed_obj)}};
static MP_DEFINE_CONST_DICT(methods, methods_table);
static MP_DEFINE_CONST_OBJ_TYPE(
    watchdog_type, MP_QSTR_WDT, MP_TYPE_FLAG_NONE, make_new, start, locals_dict, &methods);

static const mp_rom_map_elem_t names_table[] = {
    {MP_ROM_QSTR(MP_QSTR_reset), MP_ROM_PTR(&reset_obj)},
    {MP_ROM_QSTR(MP_QSTR_reset_cause), MP_ROM_PTR(&reset_cause_obj)},
    {MP_ROM_QSTR(MP_QSTR_PWRON_RESET), MP_ROM_INT(PWRON_RESET)},
    {MP_ROM_QSTR(MP_QSTR_WDT_RESET), MP_ROM_INT(WDT_RESET)},
    {MP_ROM_QSTR(MP_QSTR_WDT), MP_ROM_PTR(&watchdog_type)},
};
static MP_DEFINE_CONST_DICT(names, names_table);
const mp_obj_module_t machine_module = {{&mp_type_module}, (mp_obj_dict_t *)&names};
MP_REGISTER_MODULE(MP_QSTR_machine, machine_module);
