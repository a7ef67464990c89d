# Builds offspan._native for pip. The Makefile beside this file builds the kernels without Python.
cmake_minimum_required(VERSION 3.18)
project(offspan LANGUAGES C)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(Threads REQUIRED)

file(GLOB kernels CONFIGURE_DEPENDS tuning.c cycle/*.c evidence/*.c expect/*.c factor/*.c linalg/*.c reference/*.c sensor/*.c site/*.c store/*.c subspace/*.c)
file(GLOB binding CONFIGURE_DEPENDS binding/*)
add_custom_command(
  OUTPUT _native.c
  COMMAND Python::Interpreter -m cython "${CMAKE_CURRENT_SOURCE_DIR}/binding/_native.pyx" -o _native.c
  DEPENDS ${binding}
  VERBATIM)

Python_add_library(_native MODULE WITH_SOABI _native.c ${kernels})
set_source_files_properties(${kernels} PROPERTIES COMPILE_OPTIONS "-std=c99;-fno-math-errno;-fno-trapping-math")
set_source_files_properties(_native.c PROPERTIES COMPILE_OPTIONS "-O1")
set_target_properties(_native PROPERTIES C_VISIBILITY_PRESET hidden)
target_include_directories(_native PRIVATE .)
target_link_libraries(_native PRIVATE Threads::Threads m)
install(TARGETS _native DESTINATION offspan)
