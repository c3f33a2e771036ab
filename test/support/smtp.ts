import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { type ParsedMail, simpleParser } from 'mailparser';
import { SMTPServer } from 'smtp-server';

export interface ReceivedMail extends ParsedMail {
  /** From the envelope. */
  recipients: string[];
}

export type Smtp = Awaited<ReturnType<typeof startSmtp>>;

/** A real SMTP server on loopback. Give `transport` to the `email` option. */
export async function startSmtp() {
  const server = new SMTPServer({
    authOptional: true,
    disabledCommands: ['STARTTLS'],
    disableReverseLookup: true,
    closeTimeout: 100,
    onData(stream, { envelope }, done) {
      const recipients = envelope.rcptTo.map(({ address }) => address);
      simpleParser(stream)
        .then(async (mail) => {
          await smtp.beforeAccepting?.(mail);
          smtp.mails.push({ ...mail, recipients });
        })
        .then(() => done(), done);
    },
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const smtp = {
    transport: `smtp://127.0.0.1:${(server.server.address() as AddressInfo).port}`,
    mails: [] as ReceivedMail[],
    /** May wait, or throw to refuse the mail. */
    beforeAccepting: undefined as ((mail: ParsedMail) => unknown) | undefined,
    to: (address: string): ReceivedMail[] => smtp.mails.filter((mail) => mail.recipients.includes(address)),
    close: (): Promise<void> => new Promise((resolve) => server.close(resolve)),
  };
  return smtp;
}
