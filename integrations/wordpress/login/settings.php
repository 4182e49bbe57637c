<?php

/**
 * Settings, FaviDiD: which group has which role. And on the profile page, linking a WordPress user to a member.
 *
 * Roles are chosen here and not on FaviDiD's admin page, since only WordPress's administrator may give them.
 */

namespace FaviDiD;

defined('ABSPATH') || exit;

const FRESH = 600; // seconds for which a sign-in counts as proof, as on the Planet's own pages

add_action('admin_menu', static function (): void {
    add_options_page('FaviDiD', 'FaviDiD', 'promote_users', 'favidid', __NAMESPACE__ . '\show_settings');
});
add_action('admin_post_favidid_roles', __NAMESPACE__ . '\save_roles');
add_action('show_user_profile', __NAMESPACE__ . '\show_link');
add_action('edit_user_profile', __NAMESPACE__ . '\show_link');
add_action('admin_post_favidid_link', __NAMESPACE__ . '\link_user');
add_action('admin_post_favidid_unlink', __NAMESPACE__ . '\unlink_user');
add_action('user_profile_update_errors', __NAMESPACE__ . '\check_profile', 10, 3);

function show_settings(): void
{
    $roles = (array) get_option(ROLES, []);
    $options = ['' => t('No role')] + array_map('translate_user_role', wp_list_pluck(get_editable_roles(), 'name'));
    printf('<div class="wrap"><h1>FaviDiD</h1><form method="post" action="%s">', html(admin_url('admin-post.php')));
    printf(
        '<p>%s</p><p>%s</p>',
        html(t('While they are in a group with a role, members get into WordPress with their usual sign-in.')),
        html(t('Someone who already has a WordPress account logs in to it once, and links it on their profile page.'))
    );
    echo '<input type="hidden" name="action" value="favidid_roles"><table class="form-table" role="presentation">';
    // A group that is gone is still listed, since a new one with its name would get its role.
    foreach (groups() + array_combine(array_keys($roles), array_keys($roles)) as $group => $label) {
        $id = 'role-' . bin2hex((string) $group);
        printf('<tr><th scope="row"><label for="%s">%s</label></th>', $id, html((string) $label));
        printf('<td>%s</td></tr>', select_field("roles[$group]", $options, $roles[$group] ?? '', $id));
    }
    echo '</table>';
    wp_nonce_field('favidid_roles');
    submit_button();
    echo '</form></div>';
}

function save_roles(): void
{
    check_admin_referer('favidid_roles');
    require_right(current_user_can('promote_users') && current_user_can('manage_options'));
    $is_role = fn($role) => is_string($role) && isset(get_editable_roles()[$role]);
    update_option(ROLES, array_filter((array) wp_unslash($_POST['roles'] ?? []), $is_role));
    go_to(admin_url('options-general.php?page=favidid&updated=1'));
}

function show_link(\WP_User $user): void
{
    [$member, $linked] = [visitor(), get_user_meta($user->ID, LINKED_MEMBER, true)];
    $profile = path_of(admin_url('profile.php'));
    if ($linked !== '') {
        $text = is_made_by_us($user->ID)
            ? t('This account was made for a member. It has no password, and its role follows their groups.')
            : t('This account is linked to a member. While one of their groups has a role, they need no password.');
        $button = may_unlink($user->ID) ? action_button('unlink', (string) $user->ID, t('Unlink')) : '';
    } elseif ($user->ID !== get_current_user_id()) {
        return;
    } elseif (is_fresh($member)) {
        $text = t('You are also signed in as the member %(name)s.', ['name' => $member['name']]);
        $button = action_button('link', $member['id'], t('Link this account to %(name)s', ['name' => $member['name']]));
    } else {
        $text = t('To get into this account without its password, sign in as a member and link the two.');
        $button = link_to(favidid_url('login?again=1&next=', $profile), t('Sign in as a member'), 'button');
    }
    printf('<h2 id="favidid">FaviDiD</h2><p>%s</p><p>%s</p>', html($text), $button);
}

function is_fresh(?array $member): bool
{
    return isset($member['proved']) && abs(time() - $member['proved']) < FRESH;
}

function action_button(string $action, string $subject, string $text): string
{
    $query = ['action' => "favidid_$action", 'subject' => $subject];
    $query['_wpnonce'] = wp_create_nonce("favidid_$action $subject");
    return link_to(add_query_arg($query, admin_url('admin-post.php')), $text, 'button');
}

/**
 * Link the user who is logged in by password to the member who is signed in. The nonce names that member.
 */
function link_user(): void
{
    $member = visitor();
    check_admin_referer('favidid_link ' . ($member['id'] ?? ''));
    require_right(!user_by_membership());
    if (is_fresh($member)) { // otherwise the profile page asks for a new sign-in
        if ($earlier = linked_user($member['id'])) {
            end_link($earlier);
        }
        update_user_meta(get_current_user_id(), LINKED_MEMBER, $member['id']);
    }
    go_to(admin_url('profile.php#favidid'));
}

function unlink_user(): void
{
    $id = absint($_GET['subject'] ?? 0);
    check_admin_referer("favidid_unlink $id");
    require_right(may_unlink($id) && get_userdata($id));
    end_link(get_userdata($id));
    go_to(get_edit_user_link($id));
}

function may_unlink(int $user_id): bool
{
    return $user_id !== user_by_membership() && current_user_can('edit_user', $user_id);
}

/**
 * A user whom we made becomes an ordinary one with no role, to whom an administrator can give a password.
 */
function end_link(\WP_User $user): void
{
    if (is_made_by_us($user->ID)) {
        $user->set_role('');
        delete_user_meta($user->ID, MADE_BY_US);
    }
    delete_user_meta($user->ID, LINKED_MEMBER);
}

function check_profile(\WP_Error $errors, $is_update, $sent): void
{
    $user = $is_update ? get_userdata($sent->ID) : null;
    $email = is_string($_POST['email'] ?? null) ? wp_unslash($_POST['email']) : '';
    if ($user && is_made_by_us($user->ID) && $email === '') {
        array_map([$errors, 'remove'], ['empty_email', 'invalid_email']);
    }
    if ($user && $user->ID === user_by_membership() && strcasecmp($email, $user->user_email) !== 0) {
        $errors->add('favidid_email', html(t('To change the e-mail address, log in with a password.')));
    }
}

function require_right(bool $has_right): void
{
    if (!$has_right) {
        wp_die(html(t('You may not do that.')), '', 403);
    }
}

function go_to(string $url): void
{
    wp_safe_redirect($url);
    exit;
}
