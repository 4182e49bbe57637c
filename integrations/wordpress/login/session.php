<?php

/**
 * One sign-in for editors: a member whose group has a role is logged in to WordPress, anew for each request.
 *
 * WordPress's cookies are made here and exist only in this process. The browser never gets them, so nothing outlasts
 * the member's session, their group or this plugin.
 */

namespace FaviDiD;

defined('ABSPATH') || exit;

const ROLES = 'favidid_roles';
const LINKED_MEMBER = '_favidid_member';

add_action('plugins_loaded', __NAMESPACE__ . '\log_in_known_user', PHP_INT_MIN);
add_action('wp_loaded', __NAMESPACE__ . '\log_in_new_user', PHP_INT_MIN);
add_filter('login_message', __NAMESPACE__ . '\offer_sign_in');
add_filter('logout_redirect', fn($url) => granted_roles() ? favidid_sign_out_url(path_of(home_url('/'))) : $url, 99);

/**
 * Return the roles that the visitor's groups have.
 */
function granted_roles(): array
{
    $groups = visitor()['groups'] ?? [];
    $roles = $groups ? array_intersect_key((array) get_option(ROLES, []), array_flip($groups)) : [];
    return array_values(array_unique(array_filter($roles, fn($role) => wp_roles()->is_role($role))));
}

function linked_user(string $member_id): ?\WP_User
{
    global $wpdb;
    $query = "SELECT MIN(user_id) FROM $wpdb->usermeta WHERE meta_key = %s AND meta_value = %s";
    return get_userdata((int) $wpdb->get_var($wpdb->prepare($query, LINKED_MEMBER, $member_id))) ?: null;
}

/**
 * Return the id of the user whom this request has logged in as a member, or 0.
 */
function user_by_membership(int $set = 0): int
{
    static $id = 0;
    return $id = $set ?: $id;
}

function has_wordpress_session(): bool
{
    return isset($_COOKIE[LOGGED_IN_COOKIE]) && wp_validate_auth_cookie('', 'logged_in');
}

function log_in_known_user(): void
{
    if (granted_roles() && !has_wordpress_session() && ($user = linked_user(visitor()['id']))) {
        log_in($user);
    }
}

/**
 * A user is made only on a first visit to wp-admin, and never matched to one by name or address.
 */
function log_in_new_user(): void
{
    if (!is_admin() || wp_doing_ajax() || !granted_roles() || is_user_logged_in() || linked_user(visitor()['id'])) {
        return;
    }
    $member = visitor();
    $name = strtr($member['name'], '[]<>', '()()'); // a template would run a shortcode in an author's name
    $stem = substr(sanitize_title(sanitize_user($name, true)), 0, 30) ?: 'member';
    $login = "$stem-" . substr($member['id'], -6);
    // It gets no e-mail address, with which its owner could set a password once this plugin is gone.
    $id = wp_insert_user(wp_slash([
        'user_login' => username_exists($login) ? "$stem-" . bin2hex(random_bytes(4)) : $login,
        'user_pass' => wp_generate_password(64),
        'display_name' => $name,
        'nickname' => $name,
        'role' => '',
        'meta_input' => [MADE_BY_US => 1, LINKED_MEMBER => $member['id']],
    ]));
    if (is_wp_error($id)) {
        wp_die($id);
    }
    log_in(get_userdata($id));
    wp_set_current_user($id);
}

function log_in(\WP_User $user): void
{
    [$member, $roles] = [visitor(), granted_roles()];
    user_by_membership($user->ID);
    if (!is_made_by_us($user->ID)) {
        add_filter('user_has_cap', __NAMESPACE__ . '\granted_rights', PHP_INT_MIN, 4);
    } elseif (array_diff($roles, $user->roles) || array_diff($user->roles, $roles)) {
        $user->set_role(array_shift($roles));
        array_map([$user, 'add_role'], $roles);
    }
    $sessions = \WP_Session_Tokens::get_instance($user->ID);
    $token = hash_hmac('sha256', $member['session'], wp_salt()); // the same for each request, as nonces need
    if (!$sessions->verify($token)) {
        $sessions->update($token, ['expiration' => $member['expires'], 'login' => time()]);
    }
    $cookies = [AUTH_COOKIE => 'auth', SECURE_AUTH_COOKIE => 'secure_auth', LOGGED_IN_COOKIE => 'logged_in'];
    foreach ($cookies as $name => $scheme) {
        $_COOKIE[$name] = wp_generate_auth_cookie($user->ID, time() + 600, $scheme, $token);
    }
    forbid_lasting_access();
}

/**
 * A linked user gets the rights of their groups, and no others. Their own role is kept, for when they use a password.
 */
function granted_rights(array $own, $needed, $arguments, \WP_User $user): array
{
    $rights = [];
    foreach (granted_roles() as $role) {
        $rights += [$role => true] + array_filter(get_role($role)->capabilities);
    }
    return $user->ID === user_by_membership() ? $rights : $own;
}

/**
 * Keep a member's session from being turned into a cookie, a password or an address that would outlast it.
 */
function forbid_lasting_access(): void
{
    remove_filter('authenticate', 'wp_authenticate_cookie', 30);
    add_action('set_auth_cookie', __NAMESPACE__ . '\withhold_own_cookies', 10, 4);
    add_filter('authenticate', __NAMESPACE__ . '\note_password', PHP_INT_MAX, 3);
    add_filter('wp_pre_insert_user_data', __NAMESPACE__ . '\keep_own_credentials', PHP_INT_MAX, 3);
    foreach (['show_password_fields', 'wp_is_application_passwords_available_for_user'] as $hook) {
        add_filter($hook, __NAMESPACE__ . '\is_for_another_user', PHP_INT_MAX, 2);
    }
    add_action('admin_init', fn() => remove_action('personal_options_update', 'send_confirmation_on_profile_email'));
}

function note_password($user, $name = '', $password = '')
{
    if ($user instanceof \WP_User && $password !== '') {
        remove_action('set_auth_cookie', __NAMESPACE__ . '\withhold_own_cookies');
    }
    return $user;
}

/**
 * Another user's cookies are sent, as after the second step of a login.
 */
function withhold_own_cookies($cookie, $expire, $expiration, $user_id): void
{
    if ((int) $user_id === user_by_membership()) {
        add_filter('send_auth_cookies', '__return_false', PHP_INT_MAX);
    }
}

function keep_own_credentials($data, $is_update, $id)
{
    $own = $is_update && (int) $id === user_by_membership() ? get_userdata($id) : null;
    return $own ? ['user_pass' => $own->user_pass, 'user_email' => $own->user_email] + $data : $data;
}

function is_for_another_user($is_allowed, $user = null): bool
{
    return $is_allowed && ($user->ID ?? get_current_user_id()) !== user_by_membership();
}

/**
 * Put a button above WordPress's own form, which stays.
 */
function offer_sign_in($message): string
{
    if (!get_option(ROLES) || !in_array($_GET['action'] ?? 'login', ['login', ''], true)) {
        return (string) $message;
    }
    $member = visitor();
    $wanted = is_string($_REQUEST['redirect_to'] ?? null) ? wp_unslash($_REQUEST['redirect_to']) : '';
    $next = path_of(wp_validate_redirect($wanted ?: admin_url(), admin_url()));
    if ($member && !granted_roles()) {
        $text = t('You are signed in as %(name)s, but may not edit this site.', ['name' => $member['name']]);
        return sprintf('%s<p class="message">%s</p>', $message, html($text));
    }
    // The dialog for an ended session is a frame, in which the sign-in page does not show.
    $target = isset($_REQUEST['interim-login']) ? ' target="_blank"' : '';
    $style = 'display: block; float: none; margin-bottom: 16px; text-align: center; white-space: normal';
    return $message . sprintf(
        '<a class="button button-primary button-large" style="%s" href="%s"%s>%s</a>',
        $style,
        html($member ? $next : favidid_sign_in_url($next)),
        $target,
        html($member ? t('Continue as %(name)s', ['name' => $member['name']]) : t('Sign in as a member'))
    );
}

function path_of(string $url): string
{
    return '/' . ltrim(wp_make_link_relative($url), '/\\');
}
