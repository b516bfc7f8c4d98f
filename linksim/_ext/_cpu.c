/* Asks the processor what it can run. Plain C compiles in a moment, so the build can ask too before it starts. */
#include <Python.h>

static PyObject *instruction_sets(PyObject *module, PyObject *unused) {
#ifdef __x86_64__
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")
            && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"))
            return Py_BuildValue("[sss]", "baseline", "avx2", "avx512");
        return Py_BuildValue("[ss]", "baseline", "avx2");
    }
#endif
    return Py_BuildValue("[s]", "baseline");
}

static PyMethodDef methods[] = {
    {"instruction_sets", instruction_sets, METH_NOARGS, "What processor and operating system support, fastest last."},
    {NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_cpu", .m_methods = methods};

PyMODINIT_FUNC PyInit__cpu(void) { return PyModuleDef_Init(&definition); }
