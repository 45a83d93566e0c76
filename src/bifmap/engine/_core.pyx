# cython: boundscheck=False, wraparound=False
"""The C kernels. This layer checks shapes and releases the GIL; the callers allocate."""

from libc.stdint cimport int8_t, int32_t, int64_t, uintptr_t
from libc.stdlib cimport calloc, free

import numpy as np


cdef extern from "engine.h" nogil:
    enum: BM_OPCODES, BM_FIRST_HEAVY, BM_SMALL, BM_DENSE, BM_STOPPED, BM_NO_MEMORY
    ctypedef struct bm_instruction:
        pass
    ctypedef struct bm_program:
        int32_t length, registers, dim, kicks, constants, results, count
        const bm_instruction *code
        const int32_t *result
        const int32_t *bounded
        const int32_t *row_start
        const int32_t *column
        int32_t unprojected, timed, period, draws, normals
    ctypedef struct bm_build:
        int32_t width, vectors
        void *evaluate
    ctypedef struct bm_watch:
        int32_t stop
        int64_t done
    ctypedef struct bm_share:
        int64_t least, taken, finished
    ctypedef struct bm_lanes:
        int64_t lanes
        double *state
        int8_t *status
        const double *constants
        int64_t constants_stride
        const double *bounds
        bm_watch *watch
        bm_share *share
        int64_t time
    ctypedef struct bm_series:
        int64_t length, lags, frequencies
        const double *phases
    ctypedef struct bm_rows:
        const double *data
        int64_t columns, stride

    const bm_build *bm_tape_build(int simd, int narrow)
    const char *bm_opcode_name(int opcode)
    const char *bm_validate(const bm_program *)
    int bm_wait_for_share(const bm_share *, int64_t, const bm_watch *)
    int bm_advance(const bm_build *, const bm_program *, const bm_lanes *, int64_t, double *, int64_t)
    int bm_sample(const bm_build *, const bm_program *, const bm_lanes *, int64_t, int64_t, double *, int64_t)
    int bm_find_periods(const bm_build *, const bm_program *, const bm_lanes *, int8_t, int8_t *)
    int bm_clear_attracting(const bm_build *, const bm_program *, const bm_lanes *, bm_rows, int8_t *)
    int bm_stretch(const bm_build *, const bm_program *, const bm_lanes *, const int64_t *, int64_t,
                   double *, double *, int, int8_t *)
    int bm_evaluate(const bm_build *, const bm_program *, int64_t, bm_rows, bm_rows, double *)
    int bm_zero_one(const bm_build *, const bm_series *, int64_t, const double *, double *,
                    const bm_watch *)

cdef extern from "block.h" nogil:
    ctypedef struct bm_workspace:
        pass
    int bm_open_workspace(bm_workspace *, const bm_build *, const bm_program *, const bm_lanes *, int)
    int bm_close_workspace(bm_workspace *)
    void bm_evaluate_in(bm_workspace *, int64_t, bm_rows, bm_rows, double *)


OPCODES = tuple([bm_opcode_name(k).decode() for k in range(BM_OPCODES)])
FIRST_HEAVY = BM_FIRST_HEAVY
SMALL, DENSE = BM_SMALL, BM_DENSE

# For fewer points than this, giving up the GIL costs more than the work.
cdef int64_t POINTS_WORTH_RELEASING = 64


class Stopped(Exception):
    """A kernel was told to stop, through its Watch."""


cdef int require(bint condition, str what) except -1:
    if not condition:
        raise ValueError(f"the kernel was given {what}")


cdef int raise_unless_done(int outcome) except -1:
    if outcome == BM_STOPPED:
        raise Stopped
    if outcome == BM_NO_MEMORY:
        raise MemoryError("no memory for a kernel's registers")


cdef class Watch:
    """Lets another thread stop a kernel and see how many lane-steps it has taken."""

    cdef bm_watch shared

    def stop(self):
        self.shared.stop = 1

    @property
    def done(self):
        return self.shared.done


cdef class Share:
    """Divides the `lanes` of one call between the threads that make it."""

    cdef bm_share shared
    cdef int64_t lanes

    def __cinit__(self, int64_t lanes, int64_t least):
        require(least > 0, "an empty share")
        self.lanes, self.shared = lanes, bm_share(least, 0, 0)

    @property
    def left(self):
        return self.lanes - self.shared.taken

    def wait(self, Watch watch not None):
        cdef int outcome
        with nogil:
            outcome = bm_wait_for_share(&self.shared, self.lanes, &watch.shared)
        raise_unless_done(outcome)


cdef class Build:
    """The hot loops for one instruction set and block shape."""

    cdef const bm_build *loops
    cdef object owner

    def __init__(self):
        raise TypeError("use Build.tape or Build.at")

    @staticmethod
    def tape(int simd, bint narrow):
        cdef const bm_build *loops = bm_tape_build(simd, narrow)
        return Build.at(<uintptr_t>loops, None) if loops else None

    @staticmethod
    def at(uintptr_t address, owner):
        cdef Build build = Build.__new__(Build)
        build.loops, build.owner = <const bm_build *>address, owner
        return build

    @property
    def width(self):
        return self.loops.width

    @property
    def places(self):
        return self.loops.width * self.loops.vectors

    def zero_one(self, Watch watch not None, const double[:, ::1] series not None,
                 const double[:, :, ::1] phases not None, double[:, ::1] out not None):
        cdef bm_series sizes = bm_series(series.shape[1], phases.shape[1], phases.shape[0], &phases[0, 0, 0])
        cdef int outcome
        require(self.loops.evaluate != NULL, "a compiled build for the 0-1 test")
        require(0 < sizes.lags <= sizes.length and phases.shape[2] == 2
                and out.shape[0] == series.shape[0] and out.shape[1] == sizes.frequencies,
                "phases or an output that do not match the series")
        with nogil:
            outcome = bm_zero_one(self.loops, &sizes, series.shape[0], &series[0, 0], &out[0, 0],
                                  &watch.shared)
        raise_unless_done(outcome)


cdef class TapeProgram:
    """A validated, private copy of a tape."""

    cdef bm_program p
    cdef const int32_t[:, ::1] code
    cdef const int32_t[::1] result, bounded, row_start, column

    def __cinit__(self, tape):
        self.code = np.array(tape.code, np.int32).reshape(-1, 5)
        self.result = np.array(tape.results, np.int32)
        self.bounded = np.array(tape.bounded, np.int32)
        self.row_start = np.array(tape.row_start, np.int32)
        self.column = np.array(tape.columns, np.int32)
        self.p.length, self.p.results = self.code.shape[0], self.result.shape[0]
        self.p.registers, self.p.dim, self.p.kicks = tape.registers, self.bounded.shape[0], tape.kicks
        self.p.constants, self.p.count = tape.constants, tape.tangents
        self.p.unprojected, self.p.timed, self.p.period = tape.unprojected, tape.timed, tape.period
        self.p.draws, self.p.normals = tape.draws, tape.normals
        if self.p.count:
            require(self.row_start.shape[0] == self.p.dim + 1, "a tape with the wrong number of rows")
            require(self.column.shape[0] == self.row_start[self.p.dim], "a tape that lacks columns")
        self.p.code = <const bm_instruction *>&self.code[0, 0]
        self.p.result, self.p.bounded = &self.result[0], &self.bounded[0]
        self.p.row_start, self.p.column = &self.row_start[0], &self.column[0]
        cdef const char *problem = bm_validate(&self.p)
        if problem:
            require(False, "a tape with " + problem.decode())

    def evaluate(self, Build build not None, const double[:, ::1] first not None,
                 const double[:, ::1] second not None, double[:, ::1] out not None):
        cdef int64_t points = out.shape[0]
        cdef bm_rows a = rows_of(first, points), b = rows_of(second, points)
        cdef int outcome
        require(self.p.dim == 0 and build.loops.evaluate != NULL, "a tape that is not for evaluation")
        require(a.columns + b.columns == self.p.constants, "the wrong number of inputs")
        require(out.shape[1] == self.p.results, "an output of the wrong shape")
        if points < POINTS_WORTH_RELEASING:
            outcome = bm_evaluate(build.loops, &self.p, points, a, b, &out[0, 0])
        else:
            with nogil:
                outcome = bm_evaluate(build.loops, &self.p, points, a, b, &out[0, 0])
        raise_unless_done(outcome)

    cdef bm_lanes view(self, lanes, Watch watch, Share share) except *:
        """The arrays stay alive through `lanes`, which the caller holds."""
        cdef double[:, ::1] state = lanes.state
        cdef int8_t[::1] status = lanes.status
        cdef const double[:, ::1] bounds = lanes.bounds
        cdef bm_rows constants = rows_of(lanes.constants, state.shape[0])
        cdef bm_share *shared = NULL
        if share is not None:
            require(share.lanes == state.shape[0], "a share of other lanes")
            shared = &share.shared
        require(0 < self.p.dim == state.shape[1] == bounds.shape[0] and bounds.shape[1] == 2
                and status.shape[0] == state.shape[0] and constants.columns == self.p.constants,
                "lanes that do not match the tape")
        cdef int64_t time = lanes.time[0] if self.p.timed else 0
        require(time >= 0, "a time before the start")
        return bm_lanes(state.shape[0], &state[0, 0], &status[0], constants.data, constants.stride,
                        &bounds[0, 0], &watch.shared, shared, time)

    def advance(self, Build build not None, lanes, Watch watch not None, int64_t steps,
                double[:, :, :] record, Share share=None):
        cdef bm_lanes view = self.view(lanes, watch, share)
        cdef double *target = NULL
        cdef int64_t stride = 0, looks = steps if record is None else record.shape[1]
        cdef int outcome
        require(self.p.count == 0 and steps >= 0, "a tape or a count unfit for advancing")
        if record is None or looks != steps:
            require(self.p.kicks == 0, "no kicks")
        if record is not None:
            require(record.shape[0] == view.lanes and (looks == steps or 0 < looks < steps and steps % looks == 0)
                    and record.shape[2] == self.p.dim, "a record of the wrong shape")
        if record is not None and steps and view.lanes:
            require((self.p.dim == 1 or record.strides[2] == 8) and record.strides[0] % 8 == 0
                    and (looks == 1 or record.strides[1] == 8 * self.p.dim), "a record with gaps")
            target, stride = &record[0, 0, 0], record.strides[0] // 8
        with nogil:
            if looks == steps:
                outcome = bm_advance(build.loops, &self.p, &view, steps, target, stride)
            else:
                outcome = bm_sample(build.loops, &self.p, &view, looks, steps // looks, target, stride)
        raise_unless_done(outcome)

    def find_periods(self, Build build not None, lanes, Watch watch not None, int8_t longest,
                     int8_t[::1] period not None, Share share=None):
        cdef bm_lanes view = self.view(lanes, watch, share)
        cdef int outcome
        require(self.p.count == 0 and self.p.kicks == 0, "a tape unfit for finding periods")
        require(period.shape[0] == view.lanes, "the wrong number of periods")
        with nogil:
            outcome = bm_find_periods(build.loops, &self.p, &view, longest, &period[0])
        raise_unless_done(outcome)

    def clear_attracting(self, Build build not None, lanes, Watch watch not None,
                         const double[:, ::1] starts not None, int8_t[::1] period not None,
                         Share share=None):
        cdef bm_lanes view = self.view(lanes, watch, share)
        cdef bm_rows start = rows_of(starts, view.lanes)
        cdef int outcome
        require(self.p.count > 0 and self.p.dim <= BM_SMALL and not self.p.timed
                and build.loops.evaluate != NULL, "a tape or a build unfit for judging cycles")
        require(period.shape[0] == view.lanes and start.columns == self.p.dim,
                "starts or periods that do not match the lanes")
        with nogil:
            outcome = bm_clear_attracting(build.loops, &self.p, &view, start, &period[0])
        raise_unless_done(outcome)

    def stretch(self, Build build not None, lanes, Watch watch not None,
                const int64_t[::1] marks not None, double[:, :, ::1] frame not None,
                double[:, :, ::1] growth not None, bint careful, int8_t[::1] inaccurate not None,
                Share share=None):
        cdef bm_lanes view = self.view(lanes, watch, share)
        cdef int outcome
        require(is_rising(marks), "marks that do not rise from zero")
        require(frame.shape[0] == growth.shape[2] == inaccurate.shape[0] == view.lanes
                and 0 < frame.shape[1] == self.p.count and frame.shape[2] == self.p.dim
                and growth.shape[0] == marks.shape[0] and growth.shape[1] == self.p.count + 1,
                "frames that do not match the tape")
        with nogil:
            outcome = bm_stretch(build.loops, &self.p, &view, &marks[0], marks.shape[0],
                                 &frame[0, 0, 0], &growth[0, 0, 0], careful, &inaccurate[0])
        raise_unless_done(outcome)


cdef class Registers:
    """A tape with memory of its own, which compiled solvers run without the GIL. One per thread."""

    def __cinit__(self, TapeProgram program not None, Build build not None,
                  const double[::1] literals not None):
        require(program.p.dim == 0 and build.loops.evaluate != NULL, "a tape that is not for evaluation")
        require(literals.shape[0] <= program.p.constants, "too many literals")
        self.owners, self.outputs = (program, build), program.p.results
        self.inputs = program.p.constants - literals.shape[0]
        cdef double[::1] scratch = np.zeros(self.inputs + self.outputs + 1)
        self.workspace = calloc(1, sizeof(bm_workspace))
        cdef bm_workspace *workspace = <bm_workspace *>self.workspace
        if not (workspace and bm_open_workspace(workspace, build.loops, &program.p, NULL, 0)):
            raise MemoryError("no memory for a kernel's registers")
        # One run puts the literals in their registers for good.
        bm_evaluate_in(workspace, 1, bm_rows(&scratch[0], self.inputs, 0),
                       bm_rows(&literals[0], literals.shape[0], 0), &scratch[self.inputs])

    def __dealloc__(self):
        if self.workspace:
            bm_close_workspace(<bm_workspace *>self.workspace)
        free(self.workspace)

    cdef void evaluate(self, const double *rows, Py_ssize_t count, Py_ssize_t columns,
                       const double *shared, double *out) noexcept nogil:
        bm_evaluate_in(<bm_workspace *>self.workspace, count, bm_rows(rows, columns, columns),
                       bm_rows(shared, self.inputs - columns, 0), out)


cdef bint is_rising(const int64_t[::1] marks) noexcept:
    cdef Py_ssize_t k
    for k in range(1, marks.shape[0]):
        if marks[k] <= marks[k - 1]:
            return False
    return marks.shape[0] > 0 and marks[0] >= 0


cdef bm_rows rows_of(const double[:, ::1] array, int64_t points) except *:
    """A single row stands for all points."""
    require(array is not None and array.shape[0] in (1, points), "the wrong number of rows")
    return bm_rows(&array[0, 0], array.shape[1], array.shape[1] if array.shape[0] > 1 else 0)
