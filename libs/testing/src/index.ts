export { cheapHasher } from './cheap-hasher.js';
export { createGroup, createUser, grant, type TestUserOptions } from './factories.js';
export { forceLogin } from './force-login.js';
export { MailOutbox, type SentMail } from './mail-outbox.js';
export { type AuthOverrides, overrideAuth } from './override-auth.js';
