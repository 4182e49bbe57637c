<?php

/**
 * A WordPress user who was made for a member has no password, since that would outlast their membership.
 */

namespace FaviDiD;

defined('ABSPATH') || exit;

const MADE_BY_US = '_favidid_created';

add_filter('authenticate', __NAMESPACE__ . '\refuse_password', PHP_INT_MAX);
add_filter('allow_password_reset', __NAMESPACE__ . '\allow_own_password', PHP_INT_MAX, 2);
add_filter('wp_is_application_passwords_available_for_user', __NAMESPACE__ . '\allow_own_password', PHP_INT_MAX, 2);

function is_made_by_us(int $user_id): bool
{
    return (bool) get_user_meta($user_id, MADE_BY_US, true);
}

function refuse_password($user)
{
    return $user instanceof \WP_User && is_made_by_us($user->ID)
        ? new \WP_Error('favidid_no_password', html(t('This account has no password. Sign in as a member.')))
        : $user;
}

function allow_own_password($is_allowed, $user)
{
    return is_made_by_us((int) ($user->ID ?? $user)) ? false : $is_allowed;
}
