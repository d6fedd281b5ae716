import { Subject } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { nextTurn } from './event-loop.js';
import { type ActorTask, type IoCall, PAUSE, perform, waitFor } from './io-task.js';
import { Mailbox } from './mailbox.js';
import { type Purpose, TaskRunner } from './task-runner.js';

/** A call that the test settles. Made by blocking, it gives `now`'s answer. */
function pending(now?: () => string) {
  let resolve!: (value: string) => void;
  let reject!: (error: Error) => void;
  const promise = new Promise<string>((...settle) => ([resolve, reject] = settle));
  return { asPromise: () => promise, blocking: now, resolve, reject };
}

/** Says the outcome of each call. */
function* calling(...calls: IoCall[]): ActorTask<unknown> {
  for (const each of calls) {
    try {
      yield { emit: yield* perform(each) };
    } catch (error) {
      yield { emit: `caught ${(error as Error).message}` };
    }
  }
}

function traced() {
  const mailbox = new Mailbox(() => tasks.endBlocking());
  const tasks = new TaskRunner(mailbox);
  const trace: unknown[] = [];
  const run = (purpose: Purpose, work: ActorTask<unknown>) =>
    tasks
      .run(purpose, () => work)
      .subscribe({
        next: (said) => trace.push(said),
        error: (error: Error) => trace.push(`failed ${error.message}`),
        complete: () => trace.push('done'),
      });
  return { mailbox, tasks, trace, run };
}

const blocked = (): string => 'blocked';

describe('a task', () => {
  it('goes as far as it can at once, and resumes from the mailbox', async () => {
    const { mailbox, tasks, trace, run } = traced();
    const wait = pending(blocked);
    function* work(): ActorTask<unknown> {
      yield { emit: 'started' };
      yield* calling(wait);
      yield { emit: { busy: mailbox.busy } };
    }
    run('flush', work());
    expect(trace).toEqual(['started']);
    expect([tasks.has('flush'), tasks.has('commit')]).toEqual([true, false]);
    wait.resolve('awaited');
    await nextTurn();
    expect(trace).toEqual(['started', 'awaited', { busy: true }, 'done']);
    expect(tasks.has('flush')).toBe(false);
  });

  it('may catch a rejected call, and fails if it does not', async () => {
    const { trace, run } = traced();
    const wait = pending();
    run('flush', calling(wait));
    run('flush', perform(wait) as ActorTask<unknown, never>);
    wait.reject(new Error('badly'));
    await nextTurn();
    expect(trace).toEqual(['caught badly', 'done', 'failed badly']);
  });

  it('hears only the first answer of a stream', () => {
    const { trace, run } = traced();
    const answer$ = new Subject<string>();
    function* work(): ActorTask<unknown> {
      yield { emit: yield* waitFor(answer$) };
      yield* calling(pending());
    }
    run('commit', work());
    answer$.next('first');
    answer$.next('second');
    expect(trace).toEqual(['first']);
  });

  it('takes no further step once unsubscribed', async () => {
    const { tasks, run } = traced();
    const wait = pending(blocked);
    let steps = 0;
    function* work(): ActorTask<unknown> {
      yield wait;
      steps++;
    }
    run('flush', work()).unsubscribe();
    expect(tasks.runBlocking(['flush'])).toBe(false);
    wait.resolve('late');
    await nextTurn();
    expect(steps).toBe(0);
  });
});

describe('running by blocking', () => {
  it.each(['resolve', 'reject'] as const)(
    'takes over the awaited call, whose promise may then %s to no effect',
    async (settle) => {
      const { tasks, trace, run } = traced();
      const [first, second] = [pending(blocked), pending()];
      run('commit', calling(first, second));
      expect(tasks.runBlocking(['commit'])).toBe(true);
      first[settle](new Error('stale') as never);
      await nextTurn();
      expect(trace).toEqual(['blocked']);
      second.resolve('awaited');
      await nextTurn();
      expect(trace).toEqual(['blocked', 'awaited', 'done']);
    },
  );

  it('blocks through the calls that follow, as far as the next pause', () => {
    const { tasks, trace, run } = traced();
    run('maintenance', calling(pending(blocked), pending(blocked), PAUSE, pending(blocked)));
    tasks.runBlocking(['maintenance']);
    expect(trace.splice(0)).toEqual(['blocked', 'blocked']);
    tasks.runBlocking(['maintenance']);
    expect(trace).toEqual([undefined, 'blocked', 'done']);
  });

  it('throws the failure of a blocking call into the task', () => {
    const { tasks, trace, run } = traced();
    const fail = (): never => {
      throw new Error('badly');
    };
    run('commit', calling(pending(fail)));
    tasks.runBlocking(['commit']);
    expect(trace).toEqual(['caught badly', 'done']);
  });

  it('covers the tasks that it sets off, and ends when the mailbox has drained', () => {
    const { mailbox, tasks, trace, run } = traced();
    function* work(): ActorTask<unknown> {
      yield pending(blocked);
      mailbox.post(() => run('flush', calling(pending(() => 'set off'))));
    }
    run('commit', work());
    tasks.runBlocking(['commit', 'flush']);
    run('flush', calling(pending(() => 'afterwards')));
    expect(trace).toEqual(['done', 'set off', 'done']);
  });

  it('moves no task of another purpose, and no call that cannot block', () => {
    const { tasks, trace, run } = traced();
    run('maintenance', calling(pending(blocked)));
    run('commit', calling(pending()));
    expect(tasks.runBlocking(['commit'])).toBe(false);
    expect(trace).toEqual([]);
  });

  it('is refused from inside an actor', () => {
    const { mailbox, tasks, trace, run } = traced();
    run('flush', calling(pending(blocked)));
    mailbox.post(() => trace.push(tasks.runBlocking(['flush'])));
    expect(trace).toEqual([false]);
  });
});
