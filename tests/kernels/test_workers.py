from threadpoolctl import threadpool_info, threadpool_limits

from gridevo.kernels.workers import one_blas_thread


def test_blas_is_held_to_one_thread_until_the_last_caller_leaves():
    def counts():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    with threadpool_limits(2):
        with one_blas_thread:
            with one_blas_thread:
                assert counts() == {1}
            assert counts() == {1}
        assert counts() == {2}
