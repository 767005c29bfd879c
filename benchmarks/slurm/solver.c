/* Stands in for an MPI solver: solver RANKS NOTES. Each rank reads the deck, and notes where and
   when it ran. If NOTES/hang exists, one evaluation takes that file and hangs with a lock, and
   the next try at its point notes whether any of those ranks is left. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <mpi.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <time.h>
#include <unistd.h>

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_REALTIME, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

int main(int count, char **words) {
    int rank, ranks, hangs = 0;
    double x, y, part, sum;
    char hung[64], host[64], folder[4096];
    cpu_set_t cpus;

    MPI_Init(&count, &words);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    double began = now();
    FILE *deck = fopen("deck", "r");
    if (ranks != atoi(words[1]) || !deck || fscanf(deck, "%lf %lf", &x, &y) != 2) {
        fprintf(stderr, "one of %d ranks, with%s a deck\n", ranks, deck ? "" : "out");
        MPI_Abort(MPI_COMM_WORLD, 3);
    }
    if (!getcwd(folder, sizeof folder) || chdir(words[2])) MPI_Abort(MPI_COMM_WORLD, 4);

    int lock = open("lock", O_CREAT | O_RDWR, 0600);
    snprintf(hung, sizeof hung, "hung%a", x);
    if (rank == 0 && access(hung, F_OK) == 0)
        rename(hung, flock(lock, LOCK_EX | LOCK_NB) ? "left" : "ended");
    else if (rank == 0)
        hangs = rename("hang", hung) == 0;
    MPI_Bcast(&hangs, 1, MPI_INT, 0, MPI_COMM_WORLD);
    if (hangs && flock(lock, LOCK_SH) == 0) sleep(3600);

    usleep(500000);
    part = (rank == 0) * x * x + (rank == ranks - 1) * y * y;
    MPI_Reduce(&part, &sum, 1, MPI_DOUBLE, MPI_SUM, 0, MPI_COMM_WORLD);
    gethostname(host, sizeof host);
    sched_getaffinity(0, sizeof cpus, &cpus);
    FILE *notes = fopen("ranks", "a");
    fprintf(notes, "%s %s %f %f %s", folder, host, began, now(), getenv("OMP_NUM_THREADS"));
    for (int cpu = 0; cpu < CPU_SETSIZE; cpu++)
        if (CPU_ISSET(cpu, &cpus)) fprintf(notes, " %d", cpu);
    fprintf(notes, "\n");
    fclose(notes);
    if (rank == 0) printf("f = %.17g\n", sum);
    return MPI_Finalize();
}
