import { channel } from 'node:diagnostics_channel';

/** The messages on each `diagnostics_channel`. Times are in milliseconds. None names a user or holds a secret. */
export interface AuthDiagnostics {
  /** One statement, and how many requests shared it. */
  'nestjs-contrib-auth:lookup': { requests: number; duration: number; failed: boolean };
  /** One turn in the hashing queue, or a refusal because the queue was full. */
  'nestjs-contrib-auth:hash': { waited: number; duration: number; refused: boolean };
  /** One call of `AuthService.authenticate`. */
  'nestjs-contrib-auth:authenticate': {
    outcome: 'accepted' | 'refused' | 'locked_out' | 'unavailable' | 'error';
    backend: string | undefined;
    duration: number;
  };
  /** A request that failed a rule or the CSRF check, and the kind of that rule. */
  'nestjs-contrib-auth:denial': { rule: string };
}

function publisher<Name extends keyof AuthDiagnostics>(name: Name): (message: AuthDiagnostics[Name]) => void {
  const named = channel(name);
  return (message) => named.publish(message);
}

export const publish = {
  lookup: publisher('nestjs-contrib-auth:lookup'),
  hash: publisher('nestjs-contrib-auth:hash'),
  authenticate: publisher('nestjs-contrib-auth:authenticate'),
  denial: publisher('nestjs-contrib-auth:denial'),
};
