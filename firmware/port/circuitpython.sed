# Its .mpy files begin with another letter.
s/header\[0\] != 'M'/header[0] != 'C'/
# It has its own name in sys.implementation.
/mp_module_micropython/,$ b hidden
s/MP_ROM_QSTR\(MP_QSTR_micropython\)/MP_ROM_QSTR(MP_QSTR_circuitpython)/
# Its memoryview has cast().
s/^static void memoryview_attr\(.*\{$/& extern bool find_cast(mp_obj_t, qstr, mp_obj_t *); if (find_cast(self_in, attr, dest)) return;/
:hidden
# Its micropython module has little but const().
/MP_ROM_QSTR\(MP_QSTR_(heap_(un)?lock(ed)?|kbd_intr|opt_level|stack_use|alloc_emerg\w+)\)/d
