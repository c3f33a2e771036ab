export type PermissionSource =
  | { readonly kind: 'superuser' }
  | { readonly kind: 'direct' }
  | { readonly kind: 'group'; readonly id: number; readonly name: string }
  | { readonly kind: 'backend'; readonly name: string };

/** Why a user holds a permission, or does not. */
export interface Explanation {
  readonly permission: string;
  /** Of its row, if it has one. */
  readonly id?: number;
  /** What `user.hasPerm` answers. */
  readonly held: boolean;
  /** All that grants it. An inactive user's sources are those that would count once the user is active. */
  readonly sources: readonly PermissionSource[];
  /** The backend that forbids it before any other is asked to grant it. */
  readonly deniedBy?: string;
}

/** The words that the admin and the command line share. */
export function describeSource(source: PermissionSource): string {
  switch (source.kind) {
    case 'superuser':
      return 'Superuser';
    case 'direct':
      return 'Granted directly';
    case 'group':
      return `Group: ${source.name}`;
    case 'backend':
      return `Backend: ${source.name}`;
  }
}
