/**
 * Work put off until every readable socket has been read. Replies that leave together wake their
 * clients less often than replies that leave one by one, and those wake-ups are much of the cost.
 */
export class EndOfTurn {
  private tasks: (() => void)[] = [];

  add(task: () => void): void {
    if (this.tasks.push(task) === 1) setImmediate(this.runAll);
  }

  private readonly runAll = (): void => {
    const { tasks } = this;
    this.tasks = [];
    for (const task of tasks) task();
  };
}
