# The sailbench package for one vehicle. `sailbench firmware SCENARIO --cmake-package` writes it.
#
#   find_package(sailbench REQUIRED)          # before your own targets
#   sailbench_add_controller(NAME SOURCE...)  # the sources that implement controller.h
#   target_link_libraries(NAME PRIVATE ...)   # your flight code
#
# NAME_firmware is then a program for this computer, or with stm32f405.cmake an image for the chip.
# On this computer, NAME_library is a shared library.
if(CMAKE_VERSION VERSION_LESS 3.20)
  message(FATAL_ERROR "sailbench needs CMake 3.20 or later, and this is ${CMAKE_VERSION}")
endif()
if(NOT EXISTS "${CMAKE_CURRENT_LIST_DIR}/recipe.cmake")
  message(FATAL_ERROR "This folder has no header for your vehicle. "
                      "Set sailbench_DIR to one that `sailbench firmware SCENARIO --cmake-package` wrote")
endif()
enable_language(C)

if(NOT CMAKE_CROSSCOMPILING)
  set(CMAKE_POSITION_INDEPENDENT_CODE ON)
  # Otherwise a C++ library cannot be unloaded, and its statics outlive a run.
  add_compile_options($<$<COMPILE_LANG_AND_ID:CXX,GNU>:-fno-gnu-unique>)
endif()
# Without contraction, arithmetic and sqrt give the same bits on every target.
add_compile_options($<$<COMPILE_LANGUAGE:C,CXX>:-ffp-contract=off>)

if(NOT TARGET sailbench::headers)
  add_library(sailbench::headers INTERFACE IMPORTED)
  target_include_directories(sailbench::headers INTERFACE
                             "${CMAKE_CURRENT_LIST_DIR}/include" "${CMAKE_CURRENT_LIST_DIR}/include/sailbench")
endif()

function(sailbench_add_controller name)
  set(package "${CMAKE_CURRENT_FUNCTION_LIST_DIR}")
  include("${package}/recipe.cmake")
  if(SAILBENCH_BOARD)
    set(board ${SAILBENCH_BOARD})
  elseif(CMAKE_CROSSCOMPILING)
    message(FATAL_ERROR "sailbench has no board layer for this toolchain. Link sailbench::headers, and port board.h")
  else()
    set(board host)
  endif()

  add_library(${name} OBJECT ${ARGN})
  target_link_libraries(${name} PRIVATE sailbench::headers)

  # A library of its own, so that none of the project's headers can stand in for one of these.
  list(TRANSFORM SAILBENCH_${board}_SOURCES PREPEND "${package}/src/")
  add_library(${name}_bench OBJECT ${SAILBENCH_${board}_SOURCES})
  set_target_properties(${name}_bench PROPERTIES INCLUDE_DIRECTORIES "${package}/include/sailbench"
                                                 COMPILE_OPTIONS "${SAILBENCH_FLAGS}")

  add_executable(${name}_firmware)
  target_link_libraries(${name}_firmware PRIVATE ${name} ${name}_bench m)
  set_target_properties(${name}_firmware PROPERTIES OUTPUT_NAME ${name})
  set(products firmware)
  if(board STREQUAL host)
    add_library(${name}_library MODULE)
    target_link_libraries(${name}_library PRIVATE ${name} m)
    target_link_options(${name}_library PRIVATE $<$<PLATFORM_ID:Darwin>:LINKER:-undefined,dynamic_lookup>)
    set_target_properties(${name}_library PROPERTIES OUTPUT_NAME ${name})
    list(APPEND products library)
  else()
    set_target_properties(${name}_firmware PROPERTIES SUFFIX .elf LINK_DEPENDS "${package}/src/${board}.ld")
    target_link_options(${name}_firmware PRIVATE "-L${package}/src" ${SAILBENCH_${board}_LINK_FLAGS})
  endif()

  # For the bench, when it builds the project: where each product will be.
  foreach(product IN LISTS products)
    file(GENERATE OUTPUT "${CMAKE_BINARY_DIR}/sailbench-products/$<CONFIG>/${name}_${product}"
         CONTENT "$<TARGET_FILE:${name}_${product}>")
  endforeach()
endfunction()
