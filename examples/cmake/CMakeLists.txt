cmake_minimum_required(VERSION 3.20)
project(hold C CXX)

find_package(sailbench REQUIRED)

# The flight code. It knows nothing of the bench.
add_library(gnc STATIC gnc/gnc.c gnc/attitude.c gnc/orbit.cpp)
target_include_directories(gnc PUBLIC gnc)
target_compile_features(gnc PRIVATE c_std_11 cxx_std_17)
target_compile_options(gnc PRIVATE -Wall -Wextra)

sailbench_add_controller(hold bench/glue.c)
target_link_libraries(hold PRIVATE gnc)
