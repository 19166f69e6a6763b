# The toolchain for an STM32F405, real or emulated: cmake --toolchain PACKAGE/stm32f405.cmake
include("${CMAKE_CURRENT_LIST_DIR}/recipe.cmake")
set(SAILBENCH_BOARD stm32f405)
set(sailbench_DIR "${CMAKE_CURRENT_LIST_DIR}" CACHE PATH "The sailbench package")

set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_SYSTEM_PROCESSOR arm)
set(CMAKE_C_COMPILER arm-none-eabi-gcc)
set(CMAKE_CXX_COMPILER arm-none-eabi-g++)
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)

list(JOIN SAILBENCH_stm32f405_FLAGS " " CMAKE_C_FLAGS_INIT)
set(CMAKE_ASM_FLAGS_INIT "${CMAKE_C_FLAGS_INIT}")
set(CMAKE_CXX_FLAGS_INIT "${CMAKE_C_FLAGS_INIT} -fno-exceptions -fno-rtti -fno-threadsafe-statics")
