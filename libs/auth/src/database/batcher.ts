import { publish } from '../operations/diagnostics.js';

/** While a batch is out the next one grows. One that is out for longer than this no longer holds it back. */
const PATIENCE_MS = 50;
const MAX_IN_FLIGHT = 3;
const MAX_BATCH = 500;

interface Batch<Question, Answer> {
  readonly questions: Question[];
  readonly answers: Promise<Answer[]>;
  readonly resolve: (answers: Answer[]) => void;
  readonly reject: (error: unknown) => void;
  readonly deadline: NodeJS.Timeout;
  /** Set once the batch is sent: gives up its connection. */
  abandon?: () => void;
}

export interface Flight<Answer> {
  /** One answer for each question, in their order. */
  readonly answers: Promise<Answer[]>;
  abandon(): void;
}

/**
 * Lets concurrent callers share one statement. A question only ever joins a batch that is not yet sent, so
 * its answer is never older than the question.
 */
export class Batcher<Question, Answer> {
  private waiting: Batch<Question, Answer>[] = [];
  private inFlight = 0;
  private scheduled = false;
  private impatience?: NodeJS.Timeout;

  constructor(
    private readonly send: (questions: readonly Question[]) => Flight<Answer>,
    private readonly timeoutMs: number,
    private readonly timedOut: () => Error,
  ) {}

  ask(question: Question): Promise<Answer> {
    let batch = this.waiting.at(-1);
    if (!batch || batch.questions.length >= MAX_BATCH) batch = this.open();
    const index = batch.questions.push(question) - 1;
    return batch.answers.then((answers) => answers[index] as Answer);
  }

  private open(): Batch<Question, Answer> {
    let resolve!: (answers: Answer[]) => void;
    let reject!: (error: unknown) => void;
    const answers = new Promise<Answer[]>((...settlers) => ([resolve, reject] = settlers));
    const deadline = setTimeout(() => {
      this.waiting = this.waiting.filter((other) => other !== batch);
      reject(this.timedOut());
      batch.abandon?.();
    }, this.timeoutMs);
    const batch: Batch<Question, Answer> = { questions: [], answers, resolve, reject, deadline };
    this.waiting.push(batch);
    this.schedule();
    return batch;
  }

  private schedule(): void {
    if (this.scheduled || this.waiting.length === 0) return;
    if (this.inFlight > 0) {
      this.impatience ??= setTimeout(() => this.flush(), PATIENCE_MS);
      return;
    }
    this.scheduled = true;
    setImmediate(() => {
      this.scheduled = false;
      this.flush();
    });
  }

  private flush(): void {
    clearTimeout(this.impatience);
    this.impatience = undefined;
    const batch = this.inFlight < MAX_IN_FLIGHT ? this.waiting.shift() : undefined;
    if (batch) this.launch(batch);
    this.schedule();
  }

  private launch(batch: Batch<Question, Answer>): void {
    const sent = performance.now();
    const flight = this.send(batch.questions);
    this.inFlight++;
    batch.abandon = () => flight.abandon();
    flight.answers.then(batch.resolve, batch.reject);
    const landed = (failed: boolean): void => {
      clearTimeout(batch.deadline);
      this.inFlight--;
      this.schedule();
      publish.lookup({ requests: batch.questions.length, duration: performance.now() - sent, failed });
    };
    batch.answers.then(
      () => landed(false),
      () => landed(true),
    );
  }
}
